# Touchbench's input script: one long stroke, with more moves than it needs.
BEGIN {
    print "expect touch: ready\ndown 100 100"
    for (count = 1; count <= 200; count++)
        print "wait 10\nmove", 100 + count, 100 + count
}
