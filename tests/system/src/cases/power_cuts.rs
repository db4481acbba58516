//! The whole system is stopped while it writes, and the disk loses some of what it had not been told to flush.

use std::io::{BufRead, BufReader, Read};
use std::time::Duration;
use std::{env, fs, thread};

use super::*;
use crate::disk::DISK;
use crate::write_log;

pub fn register(suite: &mut Suite) {
    suite.on_quoll(sqlite_loses_no_commit_with_a_rollback_journal);
    suite.on_quoll(sqlite_loses_no_commit_with_a_write_ahead_log);
    suite.on_quoll(what_is_synced_lasts);
    suite.on_quoll(what_is_not_synced_is_written_unasked);
}

/// Cuts the power soon after `script` has printed that many lines. Returns all that it printed, and the sectors lost.
fn cut_after(
    guest: &Guest,
    options: &[&str],
    script: &str,
    lines: usize,
    random: &mut fastrand::Rng,
) -> (String, usize) {
    let mut image = fs::read(guest.path(DISK)).unwrap();
    guest.write("log", "");
    let logged = "format=blklogwrites,log.driver=file,log.filename=log";
    let mut child = guest.on_altered_disk("format=raw", logged, script).args(options).spawn().unwrap();
    let (mut output, mut printed) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    for _ in 0..lines {
        assert!(output.read_line(&mut printed).unwrap() > 0, "{printed}\n{}", Outcome::of(child));
    }
    // This only spreads the cuts over the steps of a transaction.
    thread::sleep(Duration::from_micros(random.u64(..20_000)));
    child.kill().unwrap();
    output.read_to_string(&mut printed).unwrap();
    let outcome = Outcome::of(child);
    assert!(outcome.stderr.is_empty(), "{outcome}");
    guest.assert_nothing_is_left();
    let lost = write_log::cut(&mut image, &fs::read(guest.path("log")).unwrap(), random);
    guest.write(DISK, image);
    (printed, lost)
}

fn sqlite_loses_no_commit_with_a_rollback_journal(guest: &Guest) {
    sqlite_loses_no_commit(guest, "delete");
}

fn sqlite_loses_no_commit_with_a_write_ahead_log(guest: &Guest) {
    sqlite_loses_no_commit(guest, "wal");
}

/// A transaction adds a row with its number and drops an old one, so the file grows and shrinks. With a rollback journal it
/// takes `extra` for SQLite to sync the removal that commits.
fn sqlite_loses_no_commit(guest: &Guest, mode: &str) {
    const SQLITE: [&str; 2] = ["--deb", "sqlite3"];
    let cuts = env::var("QUOLL_CUTS").map_or(3, |count| count.parse().expect("QUOLL_CUTS is a number"));
    let mut random = fastrand::Rng::with_seed(super::fuzz::seed().unwrap_or(1).into());
    guest.format_disk("-t ext4 -b 4096", "32M");
    let create = format!(
        "sqlite3 db 'pragma auto_vacuum=full; pragma journal_mode={mode};
        create table rows(number integer primary key, data, hash); create table last(number); insert into last values(0)'"
    );
    guest.on_disk(&create).args(SQLITE).finish().assert_prints(format!("{mode}\n"));
    let check =
        "sqlite3 db 'select integrity_check, (select count(*) from rows where hash = sha3(data)) = min(number, 20)
        and number = (select ifnull(max(number), 0) from rows), number from pragma_integrity_check, last'";
    let transaction = "begin; update last set number = number + 1; \
        insert into rows select number, randomblob(abs(random()) % 40000), 0 from last; \
        update rows set hash = sha3(data) where hash = 0; delete from rows where number <= (select number - 20 from last); \
        commit; select number from last;";
    let work = format!("{check}; yes '{transaction}' | sqlite3 -bail -cmd 'pragma synchronous=extra' db");

    let (mut acknowledged, mut lost_sectors) = (0, 0);
    let assert_has = |report: &str, acknowledged: u64| {
        let found = report.trim_end().strip_prefix("ok|1|").and_then(|number| number.parse::<u64>().ok());
        assert!(found.is_some_and(|found| found >= acknowledged), "{report}, after commit {acknowledged}");
    };
    for _ in 0..cuts {
        let (printed, lost) = cut_after(guest, &SQLITE, &work, random.usize(1..250), &mut random);
        let mut lines = printed.split_inclusive('\n').filter(|line| line.ends_with('\n'));
        assert_has(lines.next().unwrap(), acknowledged);
        acknowledged = lines.next_back().map_or(acknowledged, |line| line.trim_end().parse().unwrap());
        lost_sectors += lost;
    }
    assert_has(&guest.on_disk(check).args(SQLITE).finish().text(), acknowledged);
    guest.assert_disk_is_clean();
    println!("{cuts} cuts lost {lost_sectors} sectors, and none of {acknowledged} commits");
}

/// Each way has a boot of its own, or one would make up for another.
fn what_is_synced_lasts(guest: &Guest) {
    let program = guest.build_cases("synced");
    guest.format_disk("-t ext4 -b 4096", "16M");
    let ways = ["fsync", "fdatasync", "msync", "o_sync", "o_dsync", "rwf_dsync", "o_direct", "syncfs", "sync"];
    for (seed, way) in (0..).zip(ways) {
        let options = ["--add", program.to_str().unwrap()];
        cut_after(guest, &options, &format!("/root/synced {way}"), 1, &mut fastrand::Rng::with_seed(seed));
    }
    let expected: String = ways.iter().map(|way| format!("{way} has kept this\n")).collect();
    guest.on_disk(&format!("cat {}", ways.join(" "))).finish().assert_prints(expected);
    guest.assert_disk_is_clean();
}

/// A commit flushes twice: before its last block and after it. The shell keeps the processor busy meanwhile.
fn what_is_not_synced_is_written_unasked(guest: &Guest) {
    guest.write("steps", "expect waited\npower-cut\n");
    let script = "count() { read line < /proc/diskstats; set -- $line; flushes=${19}; }; count; before=$flushes
        mkdir a; seq 1000 > a/new; ln -s a/new link
        until [ $flushes -ge $((before + 2)) ]; do count; done; echo waited; while :; do :; done";
    guest.on_disk(script).args(["--input", "steps"]).finish().text();
    assert!(guest.debugfs("features").text().contains("needs_recovery"));
    guest.on_disk("tail -n 1 link").finish().assert_prints("1000\n");
    guest.assert_disk_is_clean();
}
