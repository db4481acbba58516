//! The folders that the host shares, and each one as a file system.

use alloc::collections::BTreeMap;

use requests::Queue;
use vfs::mounting::Request;
use vfs::{Caching, FileSystem, Superblock, Tree, Usage};

use super::node::Node;
use super::prelude::*;

const MAGIC: u32 = 0x0102_1997;

/// By the numbers of their devices.
static FOLDERS: Mutex<BTreeMap<usize, Arc<Folder>>> = Mutex::new(BTreeMap::new());

pub struct Folder {
    root: Arc<Fid>,
    /// The host's user and group that are root's here, since the host does everything as those.
    host_owner: (u32, u32),
    is_read_only: bool,
    tree: Mutex<Weak<Tree>>,
}

/// One mount of a folder, with those that are bound to it.
pub(crate) struct System {
    pub folder: Arc<Folder>,
    /// By the host's numbers.
    pub inodes: Mutex<BTreeMap<u64, Weak<Inode>>>,
}

/// Begins the session with the folder on that device. Its source for `mount` is `share0` if the device is the first.
pub fn add_folder(
    queue: &'static Queue,
    device: usize,
    host_owner: (u32, u32),
    is_read_only: bool,
) -> Result<Arc<Folder>> {
    let root = Client::attach(queue, device, host_owner.0)?;
    let folder = Arc::new(Folder { root, host_owner, is_read_only, tree: Mutex::default() });
    FOLDERS.lock().insert(device, folder.clone());
    Ok(folder)
}

/// The options that Linux needs for the same mount are taken, and have no effect.
pub fn mount(request: &Request<'_>) -> Result<Arc<Tree>> {
    let is_known =
        |option: &str| ["", "trans=virtio", "version=9p2000.L"].contains(&option) || option.starts_with("msize=");
    ensure!(request.options.split(',').all(is_known), EINVAL, "the file system has no such option");
    request.is_read_only()?;
    let device = str::from_utf8(request.source).ok().and_then(|tag| tag.strip_prefix("share")?.parse().ok());
    let folder = device.and_then(|device: usize| FOLDERS.lock().get(&device).cloned());
    folder.ok_or(err!(ENOENT, "the host shares no folder of that name"))?.tree()
}

fn swapped(id: u32, host_id: u32) -> u32 {
    if id == host_id {
        0
    } else if id == 0 {
        host_id
    } else {
        id
    }
}

impl Folder {
    pub fn tree(self: &Arc<Self>) -> Result<Arc<Tree>> {
        let mut known = self.tree.lock();
        if let Some(tree) = known.upgrade() {
            return Ok(tree);
        }
        let system = Arc::new(System { folder: self.clone(), inodes: Mutex::default() });
        let attributes = self.root.attributes()?;
        let tree =
            Tree::new(Node::make(&system, &Superblock::stored(system.clone(), None), self.root.clone(), &attributes));
        *known = Arc::downgrade(&tree);
        Ok(tree)
    }

    /// From the host's user and group to the guest's, or back.
    pub(crate) fn translate(&self, (user, group): (u32, u32)) -> (u32, u32) {
        (swapped(user, self.host_owner.0), swapped(group, self.host_owner.1))
    }
}

impl FileSystem for System {
    fn name(&self) -> &'static str {
        "9p"
    }

    fn magic(&self) -> u32 {
        MAGIC
    }

    fn caching(&self) -> Caching {
        Caching::Checked
    }

    fn is_writable(&self) -> bool {
        !self.folder.is_read_only
    }

    fn usage(&self) -> Usage {
        let root = &self.folder.root;
        let usage = root.client.ask(root.message(Kind::StatFs), |mut fields| {
            let [_kind, block_bytes]: [u32; 2] = fields.number()?;
            let [blocks, free_blocks, available_blocks, inodes, free_inodes]: [u64; 5] = fields.number()?;
            let (block_bytes, kept_blocks) = (Some(block_bytes.into()), free_blocks.saturating_sub(available_blocks));
            Ok(Usage { block_bytes, blocks, free_blocks, kept_blocks, inodes, free_inodes })
        });
        usage.unwrap_or_default()
    }

    fn write_back(&self, files: &[Arc<Inode>], range: Range<u64>, max_pages: u64) -> Result {
        let each =
            files.iter().filter_map(|inode| Some(inode.of_kind::<Node>()?.write_back(inode, range.clone(), max_pages)));
        each.fold(Ok(()), Result::and)
    }
}
