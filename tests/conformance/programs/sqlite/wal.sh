#!/bin/bash
# Two writers move money in a database in WAL mode while a reader checks the total. A third dies in a transaction.
set -euo pipefail
sql() { sqlite3 -bail -cmd '.timeout 100000' bank.db "$@"; }

sql 'PRAGMA journal_mode = WAL;
     CREATE TABLE account(id INTEGER PRIMARY KEY, balance); CREATE TABLE log(writer, step, note);
     INSERT INTO account SELECT value, 1000 FROM generate_series(0, 9);'

transfers() {
    for ((step = 1; step <= 150; step++)); do
        echo "BEGIN IMMEDIATE;
              UPDATE account SET balance = balance - $step WHERE id = $((step % 10));
              UPDATE account SET balance = balance + $step WHERE id = $(((step + $1) % 10));
              INSERT INTO log VALUES ($1, $step, zeroblob(3000)); COMMIT;"
    done
}
transfers 1 | sql &
first=$!
transfers 3 | sql &
second=$!
for ((i = 0; i < 200; i++)); do echo 'SELECT sum(balance) FROM account;'; done | sql | uniq -c
wait $first
wait $second

# shellcheck disable=SC2016 # The shell that sqlite3 starts expands it.
(sql 'PRAGMA cache_size = 5; BEGIN; UPDATE log SET step = 0;' '.shell kill -KILL $PPID') 2>/dev/null ||
    echo "died with $?"

sql 'PRAGMA mmap_size = 10000000; SELECT writer, count(*), sum(step) FROM log GROUP BY writer;
     SELECT group_concat(balance) FROM account; PRAGMA integrity_check; PRAGMA wal_checkpoint(TRUNCATE);'
