# Touchbench's input script: one long stroke, with more moves than it needs.
# The moves are far enough apart for the scheduler to stop watching the app between them, which is the dearer case.
BEGIN {
    print "expect touch: ready\ndown 100 100"
    for (count = 1; count <= 200; count++)
        print "wait 40\nmove", 100 + count, 100 + count
}
