//! Journals and orphans that others have left, as `debugfs` writes them.

use quoll_ext4::{Place, Volume};

use crate::e2fsprogs::{Copy, DEBIAN_12, DEBIAN_13, EXT3, assert_clean, edit, mke2fs};
use crate::files::{Files, OPTIONS};
use crate::image::{Disk, Image};

const MAGIC: [u8; 4] = 0xc03b_3998_u32.to_be_bytes();

/// An image with a file of four blocks of ones, and the number of the first on the disk.
fn with_file(options: &str) -> (Image, u64) {
    let files = Files::mount(&mke2fs(&format!("{options} -b 1024"), 4));
    let file = files.create("file").unwrap();
    files.write(file, 0, &[1; 4096]).unwrap();
    let Place::Written(block) = files.volume.map(file, 0).unwrap().place else { panic!() };
    (files.unmount(), block)
}

/// The first three blocks become twos, the second is revoked, and the last is in a transaction with no commit.
fn with_log(start: &Image, first: u64, version: &str, contents: &[u8]) -> Image {
    let source = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&source, contents.repeat(3)).unwrap();
    let ([a, b, c, d], source) = ([0, 1, 2, 3].map(|index| first + index), source.path().display());
    edit(start, &format!("jo {version}\njw -b {a},{b},{c} {source}\njw -r {b}\njw -b {d} -c {source}\njc"))
}

fn contents(files: &Files) -> Vec<u8> {
    files.read(files.find("file").unwrap().number, 0..4096).unwrap()
}

#[test]
fn every_version_of_the_log_is_replayed() {
    let narrow = format!("{DEBIAN_12} -O ^64bit");
    for (options, version) in
        [(DEBIAN_12, "-c -v 3"), (DEBIAN_12, "-c -v 2"), (&narrow, "-c -v 3"), (&narrow, "-c -v 2"), (EXT3, "")]
    {
        let ((start, first), escaped) = (with_file(options), [&MAGIC[..], &[2; 1020]].concat());
        let files = Files::mount(&with_log(&start, first, version, &escaped));
        assert!(contents(&files) == [&escaped[..], &[1; 1024], &escaped, &[1; 1024]].concat(), "{options} {version}");
        assert_clean(&files.unmount(), version);
    }
}

#[test]
fn a_disk_that_cannot_be_written_is_read_through_its_log() {
    let (start, first) = with_file(DEBIAN_12);
    let disk = Disk::new(with_log(&start, first, "-c -v 3", &[2; 1024]));
    disk.device().is_writable = false;
    let files = Files { volume: Volume::open(disk.clone(), OPTIONS).unwrap(), disk };
    assert!(contents(&files) == [[2; 1024], [1; 1024]].concat().repeat(2));
    assert_eq!(files.volume.make_writable().unwrap_err().to_string(), "the disk cannot be written");
}

#[test]
fn a_damaged_transaction_is_not_replayed() {
    let (start, first) = with_file(DEBIAN_12);
    let mut image = with_log(&start, first, "-c -v 3", &[2; 1024]);
    let in_log = image.base.windows(1024).position(|window| window == [2; 1024]).unwrap();
    image.set(in_log + 7, 3);
    assert_eq!(Files::open(&image).err().unwrap().to_string(), "a transaction in the journal is damaged; run e2fsck");
}

#[test]
fn a_truncation_is_finished() {
    let files = Files::mount(&edit(&with_file(DEBIAN_12).0, "sif file size 1500\nssv last_orphan 12"));
    assert!(contents(&files) == [&[1; 1500][..], &[0; 2596]].concat());
    assert_eq!(files.find("file").unwrap().stored_bytes, 2048);
    assert_clean(&files.unmount(), "");
}

#[test]
fn the_orphan_file_is_emptied() {
    let (start, _) = with_file(&format!("{DEBIAN_13} -O ^metadata_csum,^metadata_csum_seed"));
    let (copy, before) = (Copy::new(&start), Files::open(&start).unwrap());
    let number = before.find("file").unwrap().number;
    let output =
        copy.debugfs(&format!("bmap <{}> 1\nsif file links_count 0\nunlink file\nfeature orphan_present", number - 1));
    let (mut image, block) = (copy.image(), output.lines().find_map(|line| line.parse::<usize>().ok()).unwrap());
    image.set(block * 1024 + 40, number as u8);
    let files = Files::mount(&image);
    assert_eq!(files.volume.usage().free_blocks, before.volume.usage().free_blocks + 4);
    assert_clean(&files.unmount(), "");
}

#[test]
fn a_sync_flushes_twice_with_a_commit_and_otherwise_once() {
    let files = Files::mount(&with_file(DEBIAN_12).0);
    let file = files.find("file").unwrap().number;
    for (offset, flushes) in [(0, 1), (4096, 2), (4096, 1)] {
        files.disk.device().log.clear();
        files.write(file, offset, &[3; 1024]).and_then(|()| files.sync()).unwrap();
        assert_eq!(
            files.disk.device().log.iter().filter(|event| matches!(event, crate::image::Event::Flush)).count(),
            flushes
        );
    }
}
