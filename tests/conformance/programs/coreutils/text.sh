#!/bin/bash
# Sorts with threads and temporary files, follows a growing file, and runs commands under others.
set -euo pipefail

seq 30000 | rev | sort -n -S 64K --parallel=2 -T . | uniq -c | tee sorted | md5sum
tac sorted | sed -n 1,3p
seq 1000000 1000004 | factor
head -c 100000 /dev/zero | base64 | tr -d '\n' | cksum

: >log
for line in one two three; do sleep 0.1 && echo $line >>log; done &
tail -n +1 -s 0.1 -f --pid=$! log 2>/dev/null

timeout 0.2 sleep 1000 || echo "timeout gave $?"
env -i A=1 /usr/bin/nice -n 4 /usr/bin/nice
stdbuf -oL id
uname -sm
TZ=EST5 date -d @1000000000
