//! Running `mke2fs`, `e2fsck` and `debugfs` on an image.

use std::os::unix::fs::FileExt;
use std::process::{Command, Stdio};

use tempfile::NamedTempFile;

use crate::image::{Image, PIECE_BYTES};

/// What Debian 12 and Debian 13 make of `-t ext4`, whatever this host's defaults are.
pub const DEBIAN_12: &str = "-O none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,flex_bg,\
    sparse_super,large_file,huge_file,dir_nlink,extra_isize,metadata_csum -I 256";
pub const DEBIAN_13: &str = "-O none,has_journal,ext_attr,resize_inode,dir_index,filetype,extent,64bit,flex_bg,\
    sparse_super,large_file,huge_file,dir_nlink,extra_isize,metadata_csum,metadata_csum_seed,orphan_file -I 256";
pub const EXT3: &str = "-O none,has_journal,ext_attr,resize_inode,dir_index,filetype,sparse_super,large_file -I 256";

/// A file with an image in it.
pub struct Copy {
    file: NamedTempFile,
    image: Image,
}

impl Copy {
    pub fn new(image: &Image) -> Self {
        let mut copy =
            Self { file: NamedTempFile::new().unwrap(), image: Image { written: [].into(), ..image.clone() } };
        std::fs::write(copy.file.path(), &*image.base).unwrap();
        copy.set(image);
        copy
    }

    /// The image must have the same base, and no tool may have changed the file.
    pub fn set(&mut self, image: &Image) {
        for &offset in self.image.written.keys().chain(image.written.keys()) {
            if self.image.piece(offset) != image.piece(offset) {
                self.file.as_file().write_all_at(image.piece(offset), offset as u64).unwrap();
            }
        }
        self.image = image.clone();
    }

    pub fn image(&self) -> Image {
        Image::new(std::fs::read(self.file.path()).unwrap())
    }

    /// Returns the status and all output.
    pub fn run(&self, tool: &str, arguments: &[&str]) -> (i32, String) {
        let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
        let mut command = Command::new(tool);
        command.args(arguments).arg(self.file.path()).env("PATH", path).env("LC_ALL", "C").stdin(Stdio::null());
        let output = command.output().expect("e2fsprogs is installed");
        (output.status.code().unwrap(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
    }

    pub fn debugfs(&self, commands: &str) -> String {
        let script = NamedTempFile::new().unwrap();
        std::fs::write(&script, commands).unwrap();
        self.run("debugfs", &["-w", "-f", script.path().to_str().unwrap()]).1
    }

    /// `e2fsck -fn` must have nothing to say but its passes and its summary, and that a tree could be smaller.
    #[track_caller]
    pub fn assert_clean(&self, context: &str) {
        let (status, output) = self.run("e2fsck", &["-fn"]);
        let is_usual = |line: &str| {
            ["e2fsck ", "Pass "].iter().any(|start| line.starts_with(start))
                || line.is_empty()
                || line.contains("non-contiguous")
                || line.ends_with("Optimize? no")
        };
        assert!(status == 0 && output.lines().all(is_usual), "{context}: e2fsck says\n{output}");
    }
}

/// Its free blocks and its unused inodes hold rubbish, so that any that is shown is noticed.
pub fn mke2fs(options: &str, mebibytes: usize) -> Image {
    let copy = Copy::new(&Image::new([0xa5; PIECE_BYTES].repeat(mebibytes << 10)));
    let fixed = "-qF -U 6f0c7d6e-1d1b-4c58-9f0e-3b6a5f1c2d47 \
        -E nodiscard,lazy_itable_init=1,hash_seed=0e6b1c9a-52f3-47d8-a1c4-7d29e8b3f605";
    let (status, output) =
        copy.run("mke2fs", &fixed.split_whitespace().chain(options.split_whitespace()).collect::<Vec<_>>());
    assert_eq!(status, 0, "mke2fs {options}: {output}");
    copy.image()
}

#[track_caller]
pub fn assert_clean(image: &Image, context: &str) {
    Copy::new(image).assert_clean(context);
}

/// The image after these commands of `debugfs`.
pub fn edit(image: &Image, commands: &str) -> Image {
    let copy = Copy::new(image);
    copy.debugfs(commands);
    copy.image()
}
