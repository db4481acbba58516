#!/bin/bash
# Builds a tree, copies and rearranges it, and reports on it.
set -euo pipefail
export TZ=UTC
ls --version >version
head -n 1 version

mkdir -p tree/a/b tree/c
seq 20000 >tree/a/numbers
split -n 3 tree/a/numbers tree/c/part-
ln tree/a/numbers tree/hard
ln -s a/b tree/soft
mkfifo -m 640 tree/fifo
truncate -s 50M tree/sparse
install -m 750 -o system -g tty tree/hard tree/a/b/installed
dd if=tree/hard of=tree/sparse bs=1k seek=9000 count=4 conv=notrunc,fsync status=none
touch -h -d '2001-02-03 04:05:06.789' tree/* tree/*/*

cp -a tree copy
mv copy /dev/shm/moved
mv /dev/shm/moved copy
rm -r tree
chmod -R o-r copy
ls -l --full-time copy/a/numbers copy/c/* copy/fifo copy/hard copy/soft copy/sparse
stat -c '%n %F %a %U:%G %h' copy/a copy/soft/installed
cat copy/c/* | sha256sum - copy/hard copy/sparse
realpath --relative-to=. copy/soft/../numbers
[ "$(du -k copy/sparse | cut -f 1)" -lt 5000 ] && echo "still sparse"
rmdir copy 2>&1 || rm -rv copy | sort
