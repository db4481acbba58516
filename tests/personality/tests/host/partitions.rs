//! Tables of partitions, as `sfdisk` writes them, and damaged.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex};

use block::{Driver, Operation, Progress, SECTOR_BYTES};
use proptest::prelude::*;
use sys::Bytes;

const DISK_BYTES: u64 = 200 * SECTOR_BYTES;

static MBR: LazyLock<Vec<u8>> = LazyLock::new(|| image("label: dos\n40,8\n50,100,E\n52,16\n80,24\n"));
static GPT: LazyLock<Vec<u8>> = LazyLock::new(|| image("label: gpt\nx1: start=40, size=8\nx7: start=64, size=32\n"));

fn image(layout: &str) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(DISK_BYTES).unwrap();
    let mut sfdisk = Command::new("sfdisk");
    sfdisk.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin:/sbin").arg("-q").arg(file.path());
    let mut child = sfdisk.stdin(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(layout.as_bytes()).unwrap();
    assert!(child.wait().unwrap().success());
    std::fs::read(file.path()).unwrap()
}

struct Memory(Vec<u8>);

impl Driver for Memory {
    fn max_pieces(&self) -> usize {
        2
    }

    fn submit(&self, operation: Operation, sector: u64, pieces: &[Bytes], progress: Arc<Progress>) {
        assert_eq!(operation, Operation::Read);
        pieces.iter().fold((sector * SECTOR_BYTES) as usize, |at, piece| at + piece.write(&self.0[at..]));
        progress.end(true);
    }
}

/// Each partition's name and its number of sectors.
fn partitions(image: Vec<u8>) -> Vec<(String, u64)> {
    // All tests share the list of devices, and a new disk replaces the one that has its number.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock();
    let disk = block::add_disk(0, Box::new(Memory(image)), DISK_BYTES, true, |_, _| ());
    disk.partitions().iter().map(|partition| (partition.name.clone(), partition.size_bytes / SECTOR_BYTES)).collect()
}

#[test]
fn logical_partitions_are_numbered_from_five() {
    assert_eq!(partitions(MBR.clone()), [("vda1".into(), 8), ("vda5".into(), 16), ("vda6".into(), 24)]);
}

#[test]
fn a_loop_of_logical_partitions_is_gone_through_once() {
    let mut image = MBR.clone();
    let link = 50 * SECTOR_BYTES as usize + 446 + 16;
    image[link + 8..link + 12].fill(0);
    assert_eq!(partitions(image), [("vda1".into(), 8), ("vda5".into(), 16)]);
}

#[test]
fn a_damaged_gpt_is_read_from_its_backup() {
    for damaged in [None, Some(SECTOR_BYTES + 40), Some(2 * SECTOR_BYTES + 32)] {
        let mut image = GPT.clone();
        damaged.inspect(|&at| image[at as usize] ^= 1);
        assert_eq!(partitions(image), [("vda1".into(), 8), ("vda7".into(), 32)]);
    }
}

proptest! {
    #[test]
    fn no_partition_leaves_its_disk(is_gpt: bool, damage: Vec<(prop::sample::Index, u8, u8)>) {
        let mut image = if is_gpt { GPT.clone() } else { MBR.clone() };
        let places: Vec<_> = (0..image.len() - 4).filter(|&at| image[at] != 0).collect();
        damage.iter().take(4).for_each(|(place, after, byte)| image[place.get(&places) + usize::from(after % 4)] = *byte);
        prop_assert!(partitions(image).iter().all(|(_, sectors)| (1..DISK_BYTES / SECTOR_BYTES).contains(sectors)));
    }
}
