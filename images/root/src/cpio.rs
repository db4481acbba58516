//! Writes a tree as Linux's initial RAM file system (`Documentation/driver-api/early-userspace/buffer-format.rst`).

use std::os::unix::ffi::OsStrExt;

use crate::{Content, Tree};

impl Tree {
    pub fn to_cpio(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for ((path, node), inode) in self.below("/").zip(1..) {
            let file_type = match node.content {
                Content::Directory => 0o040000,
                Content::File(_) => 0o100000,
                Content::Symlink(_) => 0o120000,
            };
            let mtime_s = node.mtime_s.clamp(0, u32::MAX.into()) as u32;
            append(&mut bytes, inode, file_type | node.mode, mtime_s, path.as_os_str().as_bytes(), node.data());
        }
        append(&mut bytes, 0, 0, 0, b"TRAILER!!!", &[]);
        bytes
    }
}

fn append(bytes: &mut Vec<u8>, inode: u32, mode: u32, mtime_s: u32, name: &[u8], data: &[u8]) {
    let (owner, links, device, checksum) = (0, 1, 0, 0);
    let (data_bytes, name_bytes) = (data.len() as u32, name.len() as u32 + 1);
    bytes.extend(b"070701");
    let fields = [inode, mode, owner, owner, links, mtime_s, data_bytes].into_iter();
    for field in fields.chain([device; 4]).chain([name_bytes, checksum]) {
        bytes.extend(format!("{field:08x}").bytes());
    }
    bytes.extend(name);
    bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(4), 0);
}
