//! A plugin of QEMU's that counts how often each of the guest's instructions runs. It must never change what they do.
//!
//! Address spaces share addresses, so a page of code is known by its address and its contents together. Its settings
//! are `from=N` and `to=N`, a window that takes the place of the program's marks, and `fd=N`. To that file it writes
//! little-endian 64-bit words: for each profile the number of operations and of pages, and for each page its address
//! and, for each of its instructions, the instruction and its count.

#![allow(unsafe_code)]

mod qemu;

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use quoll_profile::Mark;

const PAGE_INSTRUCTIONS: usize = 1024;

type Code = [u32; PAGE_INSTRUCTIONS];
type Counts = [AtomicU64; PAGE_INSTRUCTIONS];

// The boards have one core, so a load and a store make an increment.
static IS_COUNTING: AtomicBool = AtomicBool::new(true);
static EXECUTED: AtomicU64 = AtomicU64::new(0);
static WINDOW: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(u64::MAX)];

#[derive(Default)]
struct Profiler {
    pages: HashMap<(u64, Code), &'static Counts>,
    operations: u64,
    output: Option<File>,
    has_window: bool,
    is_marked: bool,
}

fn profiler() -> MutexGuard<'static, Profiler> {
    static PROFILER: LazyLock<Mutex<Profiler>> = LazyLock::new(Mutex::default);
    PROFILER.lock().unwrap_or_else(PoisonError::into_inner)
}

fn count(counter: &AtomicU64) {
    let executed = EXECUTED.load(Relaxed);
    EXECUTED.store(executed + 1, Relaxed);
    if IS_COUNTING.load(Relaxed) && (WINDOW[0].load(Relaxed)..WINDOW[1].load(Relaxed)).contains(&executed) {
        counter.store(counter.load(Relaxed) + 1, Relaxed);
    }
}

impl Profiler {
    fn set_window(&mut self, edge: usize, instructions: u64) {
        WINDOW[edge].store(instructions, Relaxed);
        self.has_window = true;
    }

    /// They are never freed, because QEMU's translations point to them.
    fn counts(&mut self, address: u64, code: Code) -> &'static Counts {
        self.pages.entry((address, code)).or_insert_with(|| Box::leak(Box::new([const { AtomicU64::new(0) }; _])))
    }

    fn obey(&mut self, mark: Mark) {
        if self.has_window {
            return;
        }
        if !std::mem::replace(&mut self.is_marked, true) {
            IS_COUNTING.store(false, Relaxed);
            self.take_pages();
        }
        match mark {
            Mark::Start | Mark::Stop => IS_COUNTING.store(mark == Mark::Start, Relaxed),
            Mark::Operation => self.operations += 1,
            Mark::End => self.write_profile(),
        }
    }

    /// The pages that ran, as words of the output. Their counts start again from zero.
    fn take_pages(&self) -> Vec<Vec<u64>> {
        let ran = self.pages.iter().filter(|(_, counts)| counts.iter().any(|count| count.load(Relaxed) > 0));
        let words = ran.map(|((address, code), counts)| {
            let pairs = code.iter().zip(*counts).flat_map(|(&word, count)| [word.into(), count.swap(0, Relaxed)]);
            [*address].into_iter().chain(pairs).collect()
        });
        words.collect()
    }

    fn write_profile(&mut self) {
        let (operations, pages) = (std::mem::take(&mut self.operations), self.take_pages());
        let words = [operations, pages.len() as u64].into_iter().chain(pages.concat());
        let bytes: Vec<_> = words.flat_map(u64::to_le_bytes).collect();
        if !pages.is_empty() && self.output.as_ref().is_some_and(|mut file| file.write_all(&bytes).is_err()) {
            eprintln!("cannot write the profile's counts");
            std::process::abort();
        }
    }
}
