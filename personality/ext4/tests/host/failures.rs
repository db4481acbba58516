//! A disk that is full, and one that fails.

use abi::err;
use abi::errno::{EIO, ENOSPC, EROFS};
use abi::linux::S_IFDIR;

use crate::e2fsprogs::{DEBIAN_12, EXT3, assert_clean, mke2fs};
use crate::errno_of;
use crate::files::Files;
use crate::model::{Model, Operation};

#[test]
fn a_full_disk_stays_whole_and_gets_all_its_room_back() {
    for features in [DEBIAN_12, EXT3] {
        let files = Files::mount(&mke2fs(&format!("{features} -b 1024 -N 200"), 3));
        let (empty, mut model, mut random, mut refusals) =
            (files.volume.usage(), Model::default(), crate::random(4), 0);
        for _ in 0..4000 * crate::scale() {
            let operation = model.choose(&mut random, 100_000);
            if !matches!(operation, Operation::Orphan(_))
                && let Err(error) = model.apply(&files, &operation)
            {
                assert_eq!(error.errno(), ENOSPC, "{operation:?}: {error:?}");
                refusals += 1;
            }
        }
        assert!(refusals > 100);
        model.assert_is(&Model::read(&files).unwrap(), features);
        let files = Files::mount(&files.unmount());
        model.paths.keys().rev().for_each(|path| files.remove(path).unwrap());
        let (root, usage) = (files.volume.metadata(quoll_ext4::ROOT_INODE).unwrap(), files.volume.usage());
        assert_eq!(
            (usage.free_blocks + root.stored_bytes / 1024 - 1, usage.free_inodes),
            (empty.free_blocks, empty.free_inodes)
        );
        assert_clean(&files.unmount(), features);
    }
}

#[test]
fn the_last_blocks_are_roots() {
    let files = Files::mount(&mke2fs(&format!("{DEBIAN_12} -b 1024 -m 10"), 4));
    let (file, available) = (files.create("file").unwrap(), files.volume.usage().available_blocks);
    sync::Waiter::current().set_privileged(false);
    assert_eq!(errno_of(files.volume.preallocate(file, 0..1 << 30, false)), ENOSPC);
    assert_eq!(files.volume.metadata(file).unwrap().stored_bytes, available * 1024);
    assert_eq!((errno_of(files.volume.reserve(1)), errno_of(files.make("directory", S_IFDIR, ""))), (ENOSPC, ENOSPC));
    sync::Waiter::current().set_privileged(true);
    files.make("directory", S_IFDIR, "").unwrap();
    assert_clean(&files.unmount(), "");
}

/// Enough for several commits and a checkpoint.
fn work(files: &Files) -> abi::error::Result {
    (0..60).try_for_each(|index| {
        let path = format!("directory{index}");
        files.find(&path).map(drop).or_else(|_| files.make(&path, S_IFDIR, "").map(drop))?;
        if index % 10 == 9 { files.sync() } else { Ok(()) }
    })
}

#[test]
fn a_sparse_disk_that_cannot_grow_for_a_while_loses_nothing() {
    let start = mke2fs(&format!("{DEBIAN_12} -b 1024"), 3);
    for writes in 0..150 {
        let files = Files::mount(&start);
        files.disk.device().failure = Some((writes, err!(ENOSPC, "the host is full")));
        assert_eq!((errno_of(work(&files)), errno_of(files.sync())), (ENOSPC, ENOSPC));
        assert_clean(&Files::mount(&files.disk.image()).unmount(), "after a cut");
        files.disk.device().failure = None;
        work(&files).unwrap();
        let files = Files::mount(&files.disk.image());
        assert_eq!(Model::read(&files).unwrap().paths.len(), 60);
        assert_clean(&files.unmount(), "with room again");
    }
}

#[test]
fn a_failed_request_is_reported_and_leaves_no_damage() {
    let (start, mut aborts) = (mke2fs(&format!("{DEBIAN_12} -b 1024"), 3), 0);
    for requests in 0..150 {
        let files = Files::mount(&start);
        files.disk.device().failure = Some((requests, err!(EIO, "the disk has failed")));
        assert_eq!(errno_of(work(&files)), EIO);
        files.disk.device().failure = None;
        if files.volume.failure().is_some() {
            assert_eq!((errno_of(files.create("later")), errno_of(files.sync())), (EROFS, EIO));
            aborts += 1;
        }
        _ = files.volume.make_read_only();
        assert_clean(&Files::mount(&files.disk.image()).unmount(), "");
    }
    assert!(aborts > 100);
}
