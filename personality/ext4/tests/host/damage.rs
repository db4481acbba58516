//! Damaged images give errors. They cause no panic, no endless loop, and no write once the damage is known.

use abi::errno::{EROFS, EUCLEAN};
use abi::linux::{S_IFDIR, S_IFLNK, S_IFMT, S_IFREG};
use quoll_ext4::{Metadata, NewInode, Obstacle, Place, ROOT_INODE};

use crate::e2fsprogs::{Copy, DEBIAN_12, DEBIAN_13, EXT3, edit, mke2fs};
use crate::errno_of;
use crate::files::Files;
use crate::image::{Image, PIECE_BYTES};
use crate::model::Model;

/// One with indexes, trees, attributes, orphans, and a journal that has yet to be replayed.
fn rich_image(options: &str) -> Image {
    let (files, mut model, mut random) = (Files::mount(&mke2fs(options, 4)), Model::default(), crate::random(3));
    let striped = files.create("striped").unwrap();
    (0..100).for_each(|stripe| files.write(striped, stripe * 3072, b"stripe").unwrap());
    for _ in 0..300 {
        _ = model.apply(&files, &model.choose(&mut random, 8000));
    }
    files.volume.checkpoint().and_then(|()| files.create("last")).and_then(|_| files.sync()).unwrap();
    Image::new(files.disk.image().bytes())
}

/// Reads a file, and changes it unless that fails.
fn use_file(files: &Files, directory: u32, name: &[u8], file: Metadata, random: &mut fastrand::Rng) {
    let (volume, number) = (&files.volume, file.number);
    volume.attribute_names(number).into_iter().flatten().for_each(|name| _ = volume.attribute(number, &name));
    _ = volume.set_attribute(number, b"user.new", Some(&[1; 100][..random.usize(..100)]), 0);
    match file.mode & S_IFMT {
        S_IFLNK => _ = volume.link_target(number),
        S_IFDIR => _ = volume.create(number, Some(&[b'n'; 200]), NewInode { mode: S_IFDIR, ..NewInode::default() }),
        S_IFREG => {
            let (offset, length) = (random.u64(..20_000), random.u64(1..5000));
            let next = |&at: &u64| volume.map(number, at).ok().map(|run| at + run.blocks).filter(|&at| at < 400);
            std::iter::successors(Some(0), next).for_each(drop);
            _ = match random.u8(..4) {
                0 => files.write(number, offset, &vec![1; length as usize]),
                1 => files.truncate(number, offset),
                2 => files.punch_hole(number, offset..offset + length),
                _ => volume.preallocate(number, offset..offset + length, true),
            };
        }
        _ => {}
    }
    _ = match random.u8(..4) {
        0 => volume.rename((directory, name), (ROOT_INODE, random.u32(..).to_string().as_bytes())),
        1 => volume.unlink((directory, name)).and_then(|()| match volume.metadata(number)?.links {
            0 => volume.delete(number),
            _ => Ok(()),
        }),
        _ => Ok(()),
    };
}

/// Returns the offsets that were read up to the mount and by it, and whether damage was found.
fn use_all(image: &Image, random: &mut fastrand::Rng) -> (Vec<usize>, bool) {
    let Ok(files) = Files::open(image) else { return (Vec::new(), true) };
    _ = files.volume.make_writable();
    let (mut directories, mut seen, mut events_at_failure) = (vec![ROOT_INODE], std::collections::HashSet::new(), None);
    while let Some(directory) = directories.pop() {
        for (name, _) in files.list(directory, 0, 1000).unwrap_or_default() {
            if let Ok(Some(file)) = files.volume.lookup((directory, &name)) {
                directories.extend((file.mode & S_IFMT == S_IFDIR && seen.insert(file.number)).then_some(file.number));
                use_file(&files, directory, &name, file, random);
            }
            let events = files.volume.failure().map(|_| files.disk.device().log.len());
            assert!(events_at_failure.is_none() || events == events_at_failure, "a damaged disk is written");
            events_at_failure = events;
        }
    }
    _ = (files.volume.usage(), files.volume.make_read_only());
    let reads = files.disk.device().reads.clone();
    (reads, files.volume.obstacle().is_some())
}

#[test]
fn seeded_damage() {
    // Without checksums, the damage reaches every check behind them.
    let formats = [
        format!("{DEBIAN_13} -b 1024"),
        format!("{DEBIAN_13} -b 1024 -O ^metadata_csum,^metadata_csum_seed"),
        format!("{EXT3} -b 1024"),
    ];
    for (stream, options) in (30..).zip(formats) {
        let (start, mut random) = (rich_image(&options), crate::random(stream));
        let (reads, is_damaged) = use_all(&start, &mut random);
        let pieces: Vec<_> = reads.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        assert!(!is_damaged);
        let mut found = 0;
        for _ in 0..1500 * crate::scale() {
            let mut image = start.clone();
            for _ in 0..random.usize(1..6) {
                let piece = pieces[random.usize(..pieces.len()) >> random.choice([0, 0, 0, 2, 6]).unwrap()];
                let (at, old) = (random.usize(..PIECE_BYTES) >> random.choice([0, 2, 5]).unwrap(), start.piece(piece));
                let values = [
                    0,
                    1,
                    0xff,
                    0x80,
                    old[at].wrapping_add(1),
                    old[at].wrapping_sub(1),
                    old[at] ^ 1 << random.u8(..8),
                    random.u8(..),
                ];
                match random.u8(..20) {
                    0 => _ = image.written.insert(piece, start.piece(pieces[random.usize(..pieces.len())]).into()),
                    _ => image.set(piece + at, random.choice(values).unwrap()),
                }
            }
            found += usize::from(use_all(&image, &mut random).1);
        }
        assert!(found > 100, "{options}: damage was found {found} times");
    }
}

fn two_files() -> Image {
    let files = Files::mount(&mke2fs(&format!("{DEBIAN_12} -b 1024"), 4));
    ["good", "bad"].iter().for_each(|name| files.write(files.create(name).unwrap(), 0, &[1; 1024]).unwrap());
    files.unmount()
}

#[test]
fn damage_makes_it_read_only_until_e2fsck_and_loses_nothing() {
    let files = Files::mount(&edit(&two_files(), "sif bad mode 0"));
    files.create("earlier").unwrap();
    assert_eq!((errno_of(files.find("bad")), errno_of(files.create("later"))), (EUCLEAN, EROFS));
    assert_eq!(files.read(files.find("good").unwrap().number, 0..3).unwrap(), [1; 3]);
    let image = files.unmount();
    assert!(matches!(Files::open(&image).unwrap().volume.make_writable(), Err(Obstacle::HasErrors)));
    let copy = Copy::new(&image);
    assert_eq!(copy.run("e2fsck", &["-y"]).0, 1);
    Files::mount(&copy.image()).find("earlier").unwrap();
}

#[test]
fn a_file_cannot_reach_the_file_systems_own_blocks() {
    let start = two_files();
    let journal = Copy::new(&start).debugfs("bmap <8> 5").lines().find_map(|line| line.parse::<u64>().ok()).unwrap();
    for block in [0, 1, 2, journal, 1 << 20] {
        let files = Files::mount(&edit(&start, &format!("sif bad block[5] {block}")));
        assert_eq!(errno_of(files.volume.place(files.find("bad").unwrap().number, 0..1, None)), EUCLEAN);
    }
}

#[test]
fn a_block_that_is_wrongly_free_is_not_freed_again() {
    let start = two_files();
    let files = Files::open(&start).unwrap();
    let Place::Written(block) = files.volume.map(files.find("good").unwrap().number, 0).unwrap().place else {
        panic!()
    };
    let files = Files::mount(&edit(&start, &format!("sif bad block[5] {block}")));
    files.remove("good").unwrap();
    assert_eq!(errno_of(files.remove("bad")), EUCLEAN);
}

#[test]
fn a_loop_of_orphans_ends() {
    let image = edit(&two_files(), "sif bad dtime @13\nssv last_orphan 13");
    let obstacle = Files::open(&image).unwrap().volume.make_writable().unwrap_err();
    assert_eq!(obstacle.to_string(), "the list of orphans is a loop; run e2fsck");
}
