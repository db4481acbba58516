# Runs one of BusyBox's tests in the surroundings that it expects:  busybox.sh single|script|shell PATH
export bindir=/conformance/busybox
[ -e $bindir/busybox ] || ln -s /usr/bin/busybox $bindir/busybox

case $1 in
single)
    d=$bindir/testsuite ECHO=echo exec sh -x -e "$bindir/testsuite/$2"
    ;;
script)
    [ -e "/usr/bin/${2%.tests}" ] || exec echo "this BusyBox lacks the applet"
    cd $bindir/testsuite || exit
    OPTIONFLAGS=:$(sed -n 's/^CONFIG_\([^=]*\)=.*/\1/p' ../.config | tr '\n' :)
    export OPTIONFLAGS VERBOSE=1 ECHO=echo tsdir="$PWD" PATH="$PATH:$PWD"
    exec sh "./$2"
    ;;
shell)
    top=$bindir/shell/ash_test output=$PWD/output
    [ -e $top/ash ] || ln -s /usr/bin/busybox $top/ash
    unset LANG
    set -a
    . $bindir/.config
    THIS_SH=$top/ash PATH=$top:$PATH
    cd "$top/${2%/*}" || exit
    $THIS_SH "./${2#*/}.tests" 2>&1 | cat >"$output"
    exec diff -u "$top/$2.right" "$output"
    ;;
esac
