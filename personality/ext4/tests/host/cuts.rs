//! Power cuts: at each flush, and with some of the writes since the last one.
//!
//! After recovery `e2fsck` must be content. The names must be as after some operation since the last sync, so a rename
//! is atomic. Each byte must be one that its own file has had there since, so synced data stays and no other's shows.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::e2fsprogs::{Copy, DEBIAN_12, DEBIAN_13, EXT3, mke2fs};
use crate::files::Files;
use crate::image::{Event, Image};
use crate::model::{Model, Operation};

/// How many random subsets of the writes between two flushes are tried.
const SUBSETS: usize = 3;

/// The files after an operation, and how long the log was then.
struct Moment {
    model: Model,
    events: usize,
    is_synced: bool,
}

struct Checker {
    random: fastrand::Rng,
    copy: Copy,
    /// Hashes of the images that `e2fsck` has seen.
    checked: HashSet<u64>,
    states: usize,
}

/// Gives `visit` each image that is tried, with how many events may have begun.
fn each_cut(
    start: &Image,
    log: &[Event],
    random: &mut fastrand::Rng,
    subsets: usize,
    mut visit: impl FnMut(Image, usize),
) {
    let (mut flushed, mut begun) = (start.clone(), 0);
    let with = |image: &Image, events: &mut dyn Iterator<Item = &Event>| {
        let mut image = image.clone();
        for event in events {
            if let Event::Write(offset, piece) = event {
                image.written.insert(*offset, piece.clone());
            }
        }
        image
    };
    for events in log.split_inclusive(|event| matches!(event, Event::Flush)) {
        let writes = events.iter().filter(|event| matches!(event, Event::Write(..))).count();
        for _ in 0..subsets.min(writes.saturating_sub(1)) {
            let (length, odds) = (if random.bool() { writes } else { random.usize(1..=writes) }, random.u8(1..8));
            visit(with(&flushed, &mut events[..length].iter().filter(|_| random.u8(..8) < odds)), begun + length);
        }
        (flushed, begun) = (with(&flushed, &mut events.iter()), begun + events.len());
        visit(flushed.clone(), begun);
    }
}

/// `possible` starts with the last moment that was synced, and ends with the operation that was under way.
fn is_possible(found: &Model, possible: &[Moment]) -> bool {
    possible.iter().enumerate().filter(|(_, moment)| moment.model.has_names_of(found)).any(|(at, moment)| {
        found.entries().all(|(path, file)| {
            let index = moment.model.paths[path];
            let version = |moment: &Moment| moment.model.files.get(index).map(|file| file.bytes.clone());
            let sizes = || possible[at..].iter().take(2).filter_map(version).map(|bytes| bytes.len());
            let mut versions: Vec<_> = possible.iter().filter_map(version).collect();
            versions.dedup_by(|one, other| std::sync::Arc::ptr_eq(one, other));
            let was_there =
                |(at, &byte): (usize, &u8)| versions.iter().any(|old| old.get(at).copied().unwrap_or(0) == byte);
            (sizes().min().unwrap()..=sizes().max().unwrap()).contains(&file.bytes.len())
                && (versions.contains(&file.bytes) || file.bytes.iter().enumerate().all(was_there))
        })
    })
}

impl Checker {
    fn new(start: &Image, stream: u64) -> Self {
        Self { random: crate::random(stream), copy: Copy::new(start), checked: HashSet::new(), states: 0 }
    }

    /// Returns the files, and what recovery has written.
    fn recover(&mut self, cut: &Image, context: &str) -> (Model, Vec<Event>) {
        self.states += 1;
        let files = Files::open(cut).unwrap_or_else(|obstacle| panic!("{context}: {obstacle}"));
        let through_journal = Model::read(&files).unwrap();
        files.volume.make_writable().unwrap_or_else(|obstacle| panic!("{context}: {obstacle}"));
        let disk = files.disk.clone();
        let image = files.unmount();
        let found = Model::read(&Files::open(&image).unwrap()).unwrap();
        found.assert_is(&through_journal, context);
        let hash_of = |piece| {
            let mut hasher = DefaultHasher::new();
            Hash::hash(&piece, &mut hasher);
            hasher.finish()
        };
        if self.checked.insert(image.written.iter().map(hash_of).fold(0, u64::wrapping_add)) {
            self.copy.set(&image);
            self.copy.assert_clean(context);
        }
        let log = disk.device().log.clone();
        (found, log)
    }

    fn check(&mut self, cut: &Image, possible: &[Moment], context: &str) {
        let (found, recovery) = self.recover(cut, context);
        assert!(is_possible(&found, possible), "{context}: the files are {:?}", found.paths.keys());
        if self.random.u8(..16) == 0 {
            each_cut(cut, &recovery, &mut self.random.fork(), 1, |again, _| {
                found.assert_is(&self.recover(&again, context).0, "after a cut during recovery");
            });
        }
        if self.random.u8(..64) == 0 {
            let copy = Copy::new(cut);
            let (status, output) = copy.run("e2fsck", &["-p", "-E", "journal_only"]);
            assert_eq!(status, 0, "{context}: {output}");
            found.assert_is(&Model::read(&Files::open(&copy.image()).unwrap()).unwrap(), "after e2fsck's replay");
        }
    }

    /// Mounts, runs what `next` gives, unmounts, and tries cuts all along.
    fn run(&mut self, start: &Image, mut model: Model, mut next: impl FnMut(&Model) -> Option<Operation>) {
        let (files, mut operations) = (Files::mount(start), Vec::new());
        let disk = files.disk.clone();
        let moment =
            |model: &Model, is_synced| Moment { model: model.clone(), events: disk.device().log.len(), is_synced };
        let mut moments = vec![Moment { events: 0, ..moment(&model, true) }];
        while let Some(operation) = next(&model) {
            model.apply(&files, &operation).unwrap_or_else(|error| assert_eq!(error.errno(), abi::errno::ENOSPC));
            moments.push(moment(&model, matches!(operation, Operation::Sync)));
            operations.push(operation);
        }
        files.unmount();
        moments.push(moment(&model, true));
        let log = disk.device().log.clone();
        each_cut(start, &log, &mut self.random.fork(), SUBSETS, |cut, events| {
            let first = moments.iter().rposition(|moment| moment.is_synced && moment.events <= events).unwrap();
            let last = moments.iter().position(|moment| moment.events >= events).unwrap().max(first);
            let recent = &operations[last.saturating_sub(6).min(operations.len())..last.min(operations.len())];
            self.check(&cut, &moments[first..=last], &format!("event {events}, after {recent:?}"));
        });
    }
}

fn usual_operations() -> Vec<Operation> {
    use Operation::*;
    let [a, b, new, folder, inner] = ["a", "d/b", "new", "d", "d/e"].map(|path| move || String::from(path));
    vec![
        Create(new()),
        MakeDirectory(new()),
        Symlink(new(), 100),
        Publish(new(), 3000),
        Link(a(), new()),
        Remove(a()),
        Remove(inner()),
        Orphan(b()),
        Rename(a(), b()),
        Rename(new(), a()),
        Rename(inner(), new()),
        Exchange(a(), folder()),
        Write(a(), 500, 2000),
        Write(a(), 4500, 9000),
        Write(new(), 0, 5000),
        Truncate(a(), 1500),
        Truncate(b(), 0),
        Punch(b(), 1000, 4000),
        Allocate(a(), 3000, 9000, true),
        Allocate(b(), 3000, 9000, false),
        SetAttribute(a(), "user.a", 200),
        Sync,
    ]
}

#[test]
fn every_short_sequence() {
    use Operation::*;
    let (files, mut model) = (Files::mount(&mke2fs(&format!("{DEBIAN_13} -b 1024"), 3)), Model::default());
    let directories = ["d", "d/e"].map(|path| MakeDirectory(path.into()));
    for operation in directories.into_iter().chain([Publish("a".into(), 4500), Publish("d/b".into(), 6000)]) {
        model.apply(&files, &operation).unwrap();
    }
    let start = Image::new(files.unmount().bytes());
    let (usual, mut checker) = (usual_operations(), Checker::new(&start, 2));
    for (length, code) in (1..=3).flat_map(|length| (0..usual.len().pow(length)).map(move |code| (length, code))) {
        // A longer run has all sequences of three.
        if length == 3 && crate::scale() == 1 && checker.random.u8(..100) > 0 {
            continue;
        }
        let mut sequence = (0..length).map(|place| usual[code / usual.len().pow(place) % usual.len()].clone());
        checker.run(&start, model.clone(), |model| sequence.next().filter(|operation| model.allows(operation)));
    }
    println!("{} cut states", checker.states);
    assert!(checker.states > 3000);
}

#[test]
fn long_random_sequences() {
    let formats = [(DEBIAN_13, "-b 1024", 3), (DEBIAN_12, "-b 4096", 10), (EXT3, "-b 1024 -g 512", 3)];
    for (stream, (features, options, mebibytes)) in (10..).zip(formats) {
        let start = mke2fs(&format!("{features} {options}"), mebibytes);
        let (mut checker, mut random) = (Checker::new(&start, stream), crate::random(stream + 10));
        for round in 0..2 * crate::scale() {
            // With few syncs, a transaction is committed when it is full, even in the middle of a truncation.
            let (mut left, keeps_syncs) = (0..400, round % 2 == 0);
            checker.run(&start, Model::default(), |model| {
                let mut chosen = std::iter::repeat_with(|| model.choose(&mut random, 30_000));
                left.next().and(chosen.find(|operation| keeps_syncs || !matches!(operation, Operation::Sync)))
            });
        }
        println!("{} cut states", checker.states);
        assert!(checker.states > 100);
    }
}

/// The log still has the directory's block when a file's data takes its place.
#[test]
fn a_block_that_has_become_data_is_not_replayed() {
    use Operation::*;
    let start = mke2fs(&format!("{DEBIAN_12} -b 1024"), 3);
    let mut operations = [
        MakeDirectory("d".into()),
        Publish("large".into(), 300 << 10),
        Sync,
        Remove("d".into()),
        Remove("large".into()),
        Sync,
        Publish("file".into(), 5000),
        Sync,
    ]
    .into_iter();
    Checker::new(&start, 7).run(&start, Model::default(), |_| operations.next());
}
