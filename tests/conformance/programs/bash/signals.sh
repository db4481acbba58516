#!/bin/bash
# Traps, job control, limits and timeouts.
trap 'echo leaving' EXIT
trap 'echo got USR1' USR1
kill -USR1 $$

exec 2>/dev/null
set -m
sleep 1000 &
kill -STOP %1
wait %1
echo "stopped with $?"
kill -KILL %1
set +m

(exit 3) &
wait $!
echo "child ended with $?"

mkfifo silent
read -r -t 0.1 <>silent
echo "read timed out with $?"
(ulimit -f 1 && exec head -c 5000 /dev/zero >large)
echo "too large: $? $(wc -c <large)"
bash -c 'kill -TERM $$'
echo "killed with $?"
