//! The limits and corners of single operations.

use std::collections::BTreeSet;

use abi::errno::{EEXIST, EFBIG, EMLINK, ENAMETOOLONG, ENODATA, ENOSPC, ENOTEMPTY};
use abi::linux::{S_IFCHR, S_IFDIR, S_IFLNK, XATTR_CREATE, XATTR_REPLACE};
use abi::time::Timespec;
use quoll_ext4::{NewInode, Place, ROOT_INODE, Times};

use crate::e2fsprogs::{Copy, DEBIAN_12, EXT3, assert_clean, edit, mke2fs};
use crate::errno_of;
use crate::files::Files;
use crate::model::Model;

fn mount(options: &str, mebibytes: usize) -> Files {
    Files::mount(&mke2fs(&format!("{DEBIAN_12} -b 1024 {options}"), mebibytes))
}

fn remount(files: Files) -> Files {
    let image = files.unmount();
    assert_clean(&image, "");
    Files::mount(&image)
}

#[test]
fn a_listing_neither_repeats_nor_skips_while_the_directory_grows() {
    for (options, first) in [("", 5), ("", 500), ("-O ^dir_index", 100)] {
        let files = mount(options, 8);
        let (directory, file) = (files.make("d", S_IFDIR, "").unwrap(), files.create("file").unwrap());
        let link = |name: String| files.volume.link((directory, name.as_bytes()), file).unwrap();
        (0..first).for_each(|index| link(format!("old{index}")));
        let (mut seen, mut position) = (BTreeSet::new(), 0);
        while let Some((name, next)) = files.list(directory, position, 1).unwrap().pop() {
            if name.starts_with(b"old") {
                (0..20).for_each(|index| link(format!("new{}-{index}", seen.len())));
                files.volume.unlink((directory, &name)).unwrap();
            }
            assert!(seen.insert(name) && next > position);
            position = next;
        }
        assert_eq!(seen.iter().filter(|name| name.starts_with(b"old")).count(), first);
        remount(files);
    }
}

#[test]
fn names_with_one_hash_are_all_found() {
    // A leaf holds three of these names, so some splits fall between twins.
    let hash = |name: &[u8]| {
        let step = |(last, before): (u32, u32), &byte: &u8| {
            let next = before.wrapping_add(last ^ u32::from(byte).wrapping_mul(7_152_373));
            (if next >> 31 == 1 { next - 0x7fff_ffff } else { next }, last)
        };
        name.iter().fold((0x12a3_fe2d, 0x37ab_e8f9), step).0
    };
    let (mut by_hash, mut random) = (std::collections::HashMap::new(), crate::random(5));
    let mut twins = std::iter::repeat_with(|| format!("{:x}{}", random.u64(..), "n".repeat(230)))
        .filter_map(|name| by_hash.insert(hash(name.as_bytes()), name.clone()).map(|twin| [twin, name]));
    let names: BTreeSet<_> = twins.by_ref().take(20).flatten().collect();
    let files = Files::mount(&edit(&mke2fs(&format!("{DEBIAN_12} -b 1024"), 4), "ssv def_hash_version legacy"));
    names.iter().for_each(|name| _ = files.create(name).unwrap());
    let files = remount(files);
    assert!(Model::read(&files).unwrap().paths.keys().eq(&names));
}

#[test]
fn an_index_has_two_levels_or_with_large_dir_three() {
    for (options, is_limited) in [("", true), ("-O large_dir", false)] {
        let files = mount(options, 40);
        let file = files.create("file").unwrap();
        let name = |index: usize| format!("{index:0255}");
        let made = (0..45_000)
            .take_while(|&index| files.volume.link((ROOT_INODE, name(index).as_bytes()), file).is_ok())
            .count();
        assert_eq!((made > 15_000, made < 45_000), (true, is_limited));
        assert!(files.volume.failure().is_none());
        let files = remount(files);
        assert_eq!(files.list(ROOT_INODE, 0, usize::MAX).unwrap().len(), made + 2);
        (0..made).for_each(|index| files.remove(&name(index)).unwrap());
        remount(files);
    }
}

#[test]
fn links_are_limited_and_directories_are_not() {
    let files = mount("-N 66000", 100);
    let (file, directory) = (files.create("file").unwrap(), files.make("d", S_IFDIR, "").unwrap());
    let link = |index: u32| files.volume.link((ROOT_INODE, index.to_string().as_bytes()), file);
    (1..65_000).for_each(|index| link(index).unwrap());
    assert_eq!(errno_of(link(0)), EMLINK);
    (0..65_001).for_each(|index| _ = files.make(&format!("d/{index}"), S_IFDIR, "").unwrap());
    assert_eq!((files.volume.metadata(directory).unwrap().links, errno_of(files.remove("d"))), (1, ENOTEMPTY));
    remount(files);
}

#[test]
fn a_tree_of_extents_grows_and_shrinks_in_any_order() {
    let (mut files, mut random) = (mount("", 40), crate::random(6));
    let (file, mut stripes) =
        (files.create("file").unwrap(), (0..24_000).map(|stripe| 2 * stripe).collect::<Vec<u64>>());
    random.shuffle(&mut stripes);
    stripes.iter().for_each(|&block| files.write(file, block * 1024, &block.to_le_bytes()).unwrap());
    files = remount(files);
    assert!(Copy::new(&files.disk.image()).run("debugfs", &["-R", "ex -n file"]).1.contains(" 0/ 3 "));
    random.shuffle(&mut stripes);
    for part in stripes.chunks(7999) {
        for &block in part {
            assert_eq!(files.read(file, block * 1024..block * 1024 + 8).unwrap(), block.to_le_bytes());
            files.volume.punch_hole(file, block..block + 1).unwrap();
        }
        files = remount(files);
    }
    assert_eq!(files.find("file").unwrap().stored_bytes, 0);
}

#[test]
fn files_that_grow_side_by_side_are_not_interleaved() {
    let files = mount("", 32);
    let both = ["one", "other"].map(|name| files.create(name).unwrap());
    (0..2000).for_each(|block| both.iter().for_each(|&file| files.write(file, block * 1024, &[1; 1024]).unwrap()));
    assert!(files.volume.map(both[0], 1100).unwrap().blocks > 100);
}

#[test]
fn unwritten_blocks_are_written_in_place_and_merge_again() {
    let files = mount("", 8);
    let file = files.create("file").unwrap();
    files.volume.preallocate(file, 0..100 << 10, false).unwrap();
    let Place::Unwritten(first) = files.volume.map(file, 0).unwrap().place else { panic!() };
    (0..100).for_each(|block| files.write(file, block * 37 % 100 * 1024, &[1; 1024]).unwrap());
    let run = files.volume.map(file, 0).unwrap();
    assert_eq!(
        (run.place, run.blocks, files.find("file").unwrap().stored_bytes),
        (Place::Written(first), 100, 100 << 10)
    );
    remount(files);
}

#[test]
fn a_file_reaches_the_largest_size_and_no_further() {
    for options in
        [DEBIAN_12, EXT3].into_iter().flat_map(|features| [1024, 4096].map(|bytes| format!("{features} -b {bytes}")))
    {
        let files = Files::mount(&mke2fs(&options, 10));
        let file = files.create("file").unwrap();
        let max_bytes = files.volume.max_file_bytes(files.find("file").unwrap().flags);
        assert!(max_bytes > 16 << 30);
        let offsets = || (0..34).map(|shift| 1 << shift).chain([max_bytes - 1]);
        offsets().for_each(|offset| files.write(file, offset, b"x").unwrap());
        assert_eq!(
            (errno_of(files.write(file, max_bytes, b"x")), errno_of(files.truncate(file, max_bytes + 1))),
            (EFBIG, EFBIG)
        );
        let files = remount(files);
        offsets().for_each(|offset| assert_eq!(files.read(file, offset..offset + 1).unwrap(), b"x"));
        files.truncate(file, 0).unwrap();
        assert_eq!(remount(files).find("file").unwrap().stored_bytes, 0);
    }
}

#[test]
fn owners_times_and_devices_are_as_debugfs_reads_them() {
    let files = mount("", 4);
    for (name, major, minor) in [("old", 1, 3), ("new", 300, 70_000)] {
        let new = NewInode { mode: S_IFCHR, device: abi::device::number(major, minor), ..NewInode::default() };
        let number = files.volume.create(ROOT_INODE, Some(name.as_bytes()), new).unwrap().number;
        let [accessed, modified, changed] =
            [-1_000_000, 1 << 33, i64::MAX].map(|seconds| Timespec::new(seconds, 999_999_999));
        files.volume.set_metadata(number, 0o4711, (70_000, 80_000), Times { accessed, modified, changed }).unwrap();
        let found = files.find(name).unwrap();
        assert!(found.times == Times { accessed, modified, changed: Timespec::new(15_032_385_535, 999_999_999) });
        assert_eq!((found.device, found.owner, found.mode), (new.device, (70_000, 80_000), S_IFCHR | 0o4711));
    }
    let shown = Copy::new(&files.unmount()).debugfs("stat old\nstat new");
    for part in ["01:03", "300:70000", "User: 70000   Group: 80000", " 1969\n", " 2242\n", " 2446\n"] {
        assert!(shown.contains(part), "{part} in {shown}");
    }
}

#[test]
fn names_and_targets_have_limits() {
    let files = mount("", 4);
    assert_eq!(errno_of(files.create(&"n".repeat(256))), ENAMETOOLONG);
    assert_eq!(errno_of(files.make("link", S_IFLNK, &"t".repeat(1024))), ENAMETOOLONG);
    files.make(&"n".repeat(255), S_IFLNK, &"t".repeat(1023)).unwrap();
    remount(files);
}

#[test]
fn attributes_agree_with_debugfs() {
    let files = mount("", 4);
    let file = files.create("file").unwrap();
    let files = Files::mount(&edit(
        &files.unmount(),
        &format!("ea_set file user.long {}\nea_set file system.kept 1", "v".repeat(300)),
    ));
    let set = |name: &str, value: Option<&[u8]>, flags| files.volume.set_attribute(file, name.as_bytes(), value, flags);
    assert_eq!(files.volume.attribute(file, b"user.long").unwrap(), [b'v'; 300]);
    assert_eq!(errno_of(set("user.long", Some(b""), XATTR_CREATE)), EEXIST);
    assert_eq!(
        (errno_of(set("user.x", Some(b""), XATTR_REPLACE)), errno_of(set("user.x", None, 0))),
        (ENODATA, ENODATA)
    );
    assert_eq!(errno_of(set("user.long", Some(&[0; 1000]), 0)), ENOSPC);
    set("user.empty", Some(b""), 0).and_then(|()| set("user.long", Some(b"short"), 0)).unwrap();
    assert_eq!(files.volume.attribute_names(file).unwrap(), [&b"user.empty"[..], b"user.long"]);
    assert_eq!(files.find("file").unwrap().stored_bytes, 0);
    let copy = Copy::new(&files.unmount());
    copy.assert_clean("");
    let shown = copy.debugfs("ea_list file");
    assert!(shown.contains("user.long (5) = \"short\"") && shown.contains("system.kept"), "{shown}");
}

#[test]
fn a_shared_block_of_attributes_is_copied() {
    let files = Files::mount(&mke2fs(&format!("{EXT3} -b 1024"), 4));
    let [one, other, _] = ["one", "other", "third"].map(|name| files.create(name).unwrap());
    files.volume.set_attribute(one, b"user.a", Some(&[1; 300]), 0).unwrap();
    let copy = Copy::new(&files.unmount());
    let block =
        copy.debugfs("stat one").split("File ACL: ").nth(1).unwrap().split_whitespace().next().unwrap().to_owned();
    copy.debugfs(&["other", "third"].map(|name| format!("sif {name} file_acl {block}\n")).concat());
    copy.run("e2fsck", &["-fy"]);
    let files = Files::mount(&copy.image());
    files.volume.set_attribute(one, b"user.a", Some(&[2; 300]), 0).and_then(|()| files.remove("third")).unwrap();
    let files = remount(files);
    assert_eq!([one, other].map(|file| files.volume.attribute(file, b"user.a").unwrap()[0]), [2, 1]);
}

#[test]
fn threads_work_side_by_side() {
    let files = mount("", 32);
    let work = |stream: u64| {
        let (mut model, mut random, top) = (Model::default(), crate::random(stream), format!("thread{stream}"));
        files.make(&top, S_IFDIR, "").unwrap();
        for index in 0..400 {
            use crate::model::Operation::*;
            let path = |index: u64| format!("{top}/{index}");
            let old = path(random.u64(..=index));
            for operation in
                [Publish(path(index), 3000), Write(old.clone(), 2000, 5000), Sync, Rename(old, path(index))]
            {
                let is_possible = matches!(operation, Publish(..)) || model.allows(&operation);
                is_possible.then(|| model.apply(&files, &operation).unwrap());
            }
            files.volume.shrink();
        }
        model.entries().for_each(|(path, file)| {
            assert!(files.read(files.find(path).unwrap().number, 0..file.bytes.len() as u64).unwrap() == *file.bytes);
        });
    };
    std::thread::scope(|scope| (40..44).for_each(|stream| _ = scope.spawn(move || work(stream))));
    remount(files);
}

#[test]
fn a_tree_that_fits_in_its_inode_moves_back() {
    let files = mount("", 4);
    let file = files.create("file").unwrap();
    (0..5).for_each(|stripe| files.write(file, stripe * 2048, b"x").unwrap());
    assert_eq!(files.find("file").unwrap().stored_bytes, 6 << 10);
    files.volume.punch_hole(file, 8..9).unwrap();
    assert_eq!(files.find("file").unwrap().stored_bytes, 4 << 10);
}
