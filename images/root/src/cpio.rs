//! Writes a tree as Linux's initial RAM file system (`Documentation/driver-api/early-userspace/buffer-format.rst`).

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;

use crate::{Content, Owner, Tree};

#[derive(Default)]
struct Header {
    inode: u32,
    mode: u32,
    owner: Owner,
    links: u32,
    mtime_s: u32,
}

impl Tree {
    pub fn to_cpio(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut written = HashSet::new();
        for (path, &number) in self.names.iter().skip(1) {
            let inode = &self.inodes[number];
            let file_type = match inode.node.content {
                Content::Directory => 0o040000,
                Content::File(_) => 0o100000,
                Content::Symlink(_) => 0o120000,
            };
            let header = Header {
                inode: number as u32,
                mode: file_type | inode.node.mode,
                owner: inode.owner,
                links: inode.links,
                mtime_s: inode.node.mtime_s.clamp(0, u32::MAX.into()) as u32,
            };
            // Linux makes a later name of the same inode a hard link, and keeps the contents if it brings none.
            let data = if written.insert(number) { inode.node.data() } else { &[] };
            append(&mut bytes, &header, &path.as_os_str().as_bytes()[1..], data);
        }
        append(&mut bytes, &Header::default(), b"TRAILER!!!", &[]);
        bytes
    }
}

fn append(bytes: &mut Vec<u8>, header: &Header, name: &[u8], data: &[u8]) {
    let Header { inode, mode, owner, links, mtime_s } = *header;
    let (device, checksum) = (0, 0);
    let (data_bytes, name_bytes) = (data.len() as u32, name.len() as u32 + 1);
    bytes.extend(b"070701");
    let fields = [inode, mode, owner.uid, owner.gid, links, mtime_s, data_bytes].into_iter();
    for field in fields.chain([device; 4]).chain([name_bytes, checksum]) {
        bytes.extend(format!("{field:08x}").bytes());
    }
    bytes.extend(name);
    bytes.resize((bytes.len() + 1).next_multiple_of(4), 0);
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(4), 0);
}
