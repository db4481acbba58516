//! Every format that `mke2fs` makes is written so that others can read it, or else is refused by name.

use abi::linux::{S_IFLNK, S_IFMT, S_IFREG};
use quoll_ext4::{Obstacle, Place, ROOT_INODE};

use crate::e2fsprogs::{Copy, DEBIAN_12, DEBIAN_13, EXT3, assert_clean, edit, mke2fs};
use crate::files::Files;
use crate::image::Image;
use crate::model::{File, Model};

/// Returns the last image and what it should hold.
fn work_on(options: &str, mebibytes: usize) -> (Image, Model) {
    let (mut image, mut model, mut random) = (mke2fs(options, mebibytes), Model::default(), crate::random(1));
    for _ in 0..3 * crate::scale() {
        let files = Files::mount(&image);
        for _ in 0..500 {
            let operation = model.choose(&mut random, 40_000);
            let result = model.apply(&files, &operation);
            let is_lacked = |errno: u32| [abi::errno::ENOSPC, abi::errno::EOPNOTSUPP].contains(&errno);
            assert!(
                result.is_ok() || result.is_err_and(|error| is_lacked(error.errno())),
                "{options}: {operation:?}: {result:?}"
            );
        }
        model.assert_is(&Model::read(&files).unwrap(), options);
        // The second mount frees the orphans.
        image = Files::mount(&files.unmount()).unmount();
        assert_clean(&image, options);
        model.assert_is(&Model::read(&Files::open(&image).unwrap()).unwrap(), options);
    }
    (image, model)
}

#[test]
fn debians_ext4_at_every_block_size() {
    for (block_bytes, mebibytes) in [(1024, 24), (2048, 24), (4096, 32), (16384, 64), (65536, 160)] {
        work_on(&format!("{DEBIAN_12} -b {block_bytes} -N 2000"), mebibytes);
        work_on(&format!("{DEBIAN_13} -b {block_bytes} -N 2000"), mebibytes);
    }
}

#[test]
fn ext2_and_ext3() {
    for options in [
        "-b 1024",
        "-b 4096",
        "-b 1024 -O ^has_journal",
        "-b 2048 -I 128 -O ^dir_index,^filetype,^sparse_super,^resize_inode",
    ] {
        work_on(&format!("{EXT3} {options}"), 24);
    }
    work_on("-O none -I 128 -b 1024", 24);
}

#[test]
fn other_features() {
    for options in [
        "-b 1024 -g 256 -N 1500 -O meta_bg,^resize_inode",
        "-b 1024 -g 512 -O ^flex_bg,^64bit,sparse_super2",
        "-b 1024 -g 1024 -O ^metadata_csum,uninit_bg",
        "-b 4096 -O ^has_journal",
        "-b 1024 -O ^extent,^64bit,large_dir,^huge_file",
        "-b 4096 -I 1024 -O fast_commit,stable_inodes",
        "-b 1024 -I 128",
    ] {
        work_on(&format!("{DEBIAN_12} {options}"), 24);
    }
}

#[test]
fn another_reader_sees_the_same_files() {
    let (image, model) = work_on(&format!("{DEBIAN_13} -b 4096"), 32);
    let other = ext4_view::Ext4::load(Box::new(image.bytes())).unwrap();
    let files = Files::open(&image).unwrap();
    // It takes an unwritten extent for a very long written one.
    let has_unwritten = |file: &File| {
        let mut blocks = 0..(file.bytes.len() as u64).div_ceil(4096);
        blocks.any(|block| matches!(files.volume.map(file.node.number, block).unwrap().place, Place::Unwritten(_)))
    };
    for (path, file) in model.entries() {
        let path = format!("/{path}");
        match file.node.mode & S_IFMT {
            S_IFREG if !has_unwritten(file) => assert!(other.read(&*path).unwrap() == *file.bytes, "{path}"),
            S_IFLNK => assert_eq!(other.read_link(&*path).unwrap().as_ref(), file.node.target),
            _ => assert_eq!(u32::from(other.symlink_metadata(&*path).unwrap().mode()), file.node.mode & !S_IFMT),
        }
    }
}

/// With an index that `e2fsck` has made, which has the names where its own hashes put them.
#[test]
fn every_hash_agrees_with_e2fsprogs() {
    let names: Vec<_> = (0..300).map(|index| format!("{}{index}", "né".repeat(index % 80))).collect();
    for (hash, flags) in ["legacy", "half_md4", "tea"].into_iter().flat_map(|hash| [(hash, 1), (hash, 2)]) {
        let commands = names.iter().map(|name| format!("write /dev/null {name}\n")).collect::<String>();
        let copy = Copy::new(&mke2fs(&format!("{DEBIAN_12} -b 1024"), 8));
        copy.debugfs(&format!("ssv def_hash_version {hash}\nssv flags {flags}\n{commands}"));
        copy.run("e2fsck", &["-fyD"]);
        let files = Files::mount(&copy.image());
        assert!(files.volume.metadata(ROOT_INODE).unwrap().flags.contains(quoll_ext4::Flags::INDEXED));
        names.iter().for_each(|name| files.rename(name, &format!("ü{name}")).unwrap());
        assert_clean(&files.unmount(), hash);
    }
}

#[test]
fn a_feature_that_is_lacked_is_named() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), [7; 5000]).unwrap();
    let make = |options: &str| mke2fs(&format!("{DEBIAN_12} {options} -d {}", folder.path().display()), 16);
    for feature in ["inline_data", "encrypt", "casefold"] {
        let obstacle = Files::open(&make(&format!("-O {feature}"))).err().unwrap();
        assert_eq!(obstacle.to_string(), format!("it has features that are not supported: {feature}"));
    }
    for (feature, block_bytes) in
        [("bigalloc", 1024), ("bigalloc", 4096), ("quota", 1024), ("mmp", 1024), ("ea_inode", 1024), ("verity", 4096)]
    {
        let files = Files::open(&make(&format!("-b {block_bytes} -O {feature}"))).unwrap();
        assert!(files.volume.make_writable().unwrap_err().to_string().ends_with(feature));
        assert_eq!(files.read(files.find("file").unwrap().number, 0..5000).unwrap(), [7; 5000]);
        assert_eq!(crate::errno_of(files.create("new")), abi::errno::EROFS);
        assert!(files.disk.device().log.is_empty());
    }
    let unknown = Files::open(&edit(&make(""), "ssv feature_incompat 0x400002c2")).err().unwrap();
    assert!(unknown.to_string().ends_with("(unknown)"));
}

#[test]
fn other_files_are_refused() {
    for bytes in [vec![], vec![0; 1500], vec![0; 1 << 20], b"text\n".repeat(1 << 16)] {
        assert!(matches!(Files::open(&Image::new(bytes)), Err(Obstacle::NotExt4)));
    }
    let cut_short = Image::new(mke2fs(DEBIAN_12, 8).bytes()[..4 << 20].to_vec());
    assert!(Files::open(&cut_short).err().unwrap().to_string().starts_with("the file system is larger than its disk"));
}

#[test]
fn an_unclean_disk_with_no_journal_is_not_written() {
    let files = Files::mount(&mke2fs(&format!("{EXT3} -O ^has_journal"), 4));
    files.create("file").and_then(|_| files.sync()).unwrap();
    let after_cut = Files::open(&files.disk.image()).unwrap();
    assert!(matches!(after_cut.volume.make_writable(), Err(Obstacle::Unclean)));
    after_cut.find("file").unwrap();
    Files::mount(&files.unmount());
}
