//! System properties: a file that every process maps, and that only root may write.
//!
//! Readers take no lock. A property has two values and a serial number, whose lowest bit says which is current. A
//! writer fills the other and then counts up, so one that is killed half-way leaves nothing damaged and nobody waiting.

mod functions;
mod store;

use core::ffi::CStr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32, fence};
use core::{fmt, ptr};

use linux_raw_sys::general::{FUTEX_WAKE, LOCK_EX, LOCK_UN, MAP_SHARED, O_RDONLY, O_RDWR, PROT_READ, PROT_WRITE};
use quoll_protocol::properties::{MAX_PROPERTIES, PREFIX, RECORDS_OFFSET, Record, is_name, is_value};
pub use quoll_protocol::properties::{NAME_BYTES, VALUE_BYTES};

use crate::musl;
use crate::system::{Errno, File, Line, PAGE_BYTES, checked, futex};

/// It starts as one page of zeros.
const PATH: &CStr = c"/run/android/properties";

const _: () = assert!(
    size_of::<Property>() == size_of::<Record>() && core::mem::offset_of!(Area, properties) == RECORDS_OFFSET as usize
);

static BUILT_IN: [Property; 9] = [
    Property::new("ro.build.type", "user"),
    Property::new("ro.build.version.codename", "REL"),
    Property::new("ro.build.version.release", "10"),
    Property::new("ro.build.version.sdk", "29"),
    Property::new("ro.product.cpu.abi", "arm64-v8a"),
    Property::new("ro.product.cpu.abilist", "arm64-v8a"),
    Property::new("ro.product.manufacturer", "Quoll"),
    Property::new("ro.product.model", "Quoll"),
    Property::new("ro.product.name", "quoll"),
];

#[repr(C)]
pub struct Property {
    serial: AtomicU32,
    values: [[AtomicU8; VALUE_BYTES]; 2],
    name: [AtomicU8; NAME_BYTES],
}

/// The file. It is only as long as `count` needs.
#[repr(C)]
struct Area {
    /// Counts every change.
    serial: AtomicU32,
    count: AtomicU32,
    properties: [Property; MAX_PROPERTIES],
}

pub enum Refusal {
    Name,
    Value,
    ReadOnly,
    Full,
    System(Errno),
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name => {
                write!(formatter, "a name has up to {} letters, digits and _-@:, in parts between dots", NAME_BYTES - 1)
            }
            Self::Value => write!(formatter, "a value is up to {} bytes of UTF-8", VALUE_BYTES - 1),
            Self::ReadOnly => write!(formatter, "a property that starts with ro. is set only once"),
            Self::Full => write!(formatter, "there are {MAX_PROPERTIES} properties already"),
            Self::System(errno) => errno.fmt(formatter),
        }
    }
}

const fn padded<const BYTES: usize>(text: &str) -> [AtomicU8; BYTES] {
    let mut bytes = [const { AtomicU8::new(0) }; BYTES];
    let mut index = 0;
    while index < text.len() {
        bytes[index] = AtomicU8::new(text.as_bytes()[index]);
        index += 1;
    }
    bytes
}

fn load(field: &[AtomicU8]) -> impl Iterator<Item = u8> {
    field[..field.len() - 1].iter().map(|byte| byte.load(Relaxed)).take_while(|&byte| byte != 0)
}

fn copy<const BYTES: usize>(field: &[AtomicU8; BYTES]) -> Line<BYTES> {
    let mut text = Line::of(format_args!(""));
    load(field).for_each(|byte| text.push(&[byte]));
    text
}

fn store(field: &[AtomicU8], text: &[u8]) {
    field.iter().zip(text.iter().chain(&[0])).for_each(|(place, &byte)| place.store(byte, Relaxed));
}

fn announce(serial: &AtomicU32) {
    serial.fetch_add(1, Release);
    _ = futex(serial.as_ptr(), FUTEX_WAKE, i32::MAX as u32, None);
}

impl Property {
    const fn new(name: &str, value: &str) -> Self {
        Self { serial: AtomicU32::new(0), values: [padded(value), padded("")], name: padded(name) }
    }

    pub fn name(&self) -> Line<NAME_BYTES> {
        copy(&self.name)
    }

    fn is_named(&self, name: &[u8]) -> bool {
        load(&self.name).eq(name.iter().copied())
    }

    /// The value and its serial number.
    pub fn read(&self) -> (Line<VALUE_BYTES>, u32) {
        loop {
            let serial = self.serial.load(Acquire);
            let value = copy(&self.values[serial as usize & 1]);
            fence(Acquire);
            if self.serial.load(Relaxed) == serial {
                return (value, serial);
            }
        }
    }
}

impl Area {
    fn map(file: &File, protection: u32) -> Result<*mut Self, Errno> {
        // SAFETY: the kernel chooses a free place.
        checked(unsafe { musl::mmap(0, size_of::<Self>(), protection, MAP_SHARED, file.0, 0) })
            .map(|address| address as _)
    }

    /// The process's view, which is mapped when it is first needed.
    fn shared() -> Option<&'static Self> {
        static AREA: AtomicPtr<Area> = AtomicPtr::new(ptr::null_mut());
        if AREA.load(Acquire).is_null() {
            let file = File::open(PATH, O_RDONLY).ok()?;
            file.status().ok().filter(|status| status.st_size as usize >= PAGE_BYTES)?;
            AREA.store(Self::map(&file, PROT_READ).ok()?, Release);
        }
        // SAFETY: it stays mapped, and all in it is atomic.
        unsafe { AREA.load(Acquire).as_ref() }
    }

    fn used(&self) -> &[Property] {
        &self.properties[..(self.count.load(Acquire) as usize).min(MAX_PROPERTIES)]
    }

    /// The caller holds the lock on `file`.
    fn set(&self, file: &File, name: &[u8], value: &[u8]) -> Result<(), Refusal> {
        let known = BUILT_IN.iter().chain(self.used()).find(|property| property.is_named(name));
        if name.starts_with(PREFIX) && (known.is_some() || self.used().len() < MAX_PROPERTIES) {
            store::save(name, value).map_err(Refusal::System)?;
        }
        match known {
            Some(_) if name.starts_with(b"ro.") => return Err(Refusal::ReadOnly),
            Some(property) => {
                store(&property.values[!property.serial.load(Acquire) as usize & 1], value);
                announce(&property.serial);
            }
            None => {
                let count = self.used().len();
                let property = self.properties.get(count).ok_or(Refusal::Full)?;
                let bytes = core::mem::offset_of!(Self, properties) + (count + 1) * size_of::<Property>();
                file.set_size(bytes.next_multiple_of(PAGE_BYTES) as u64).map_err(Refusal::System)?;
                store(&property.name, name);
                store(&property.values[0], value);
                self.count.store(count as u32 + 1, Release);
            }
        }
        announce(&self.serial);
        Ok(())
    }
}

pub fn all() -> impl Iterator<Item = &'static Property> {
    BUILT_IN.iter().chain(Area::shared().map_or(&[][..], Area::used))
}

pub fn find(name: &[u8]) -> Option<&'static Property> {
    all().find(|property| property.is_named(name))
}

pub fn set(name: &[u8], value: &[u8]) -> Result<(), Refusal> {
    if !is_name(name) {
        return Err(Refusal::Name);
    }
    if !is_value(value) {
        return Err(Refusal::Value);
    }
    // Anyone who can read a file can lock it, so the lock is on one that only root can open.
    let lock = File::open(c"/run/android/properties.lock", O_RDWR).map_err(Refusal::System)?;
    let file = File::open(PATH, O_RDWR).map_err(Refusal::System)?;
    let area = lock.lock(LOCK_EX).and_then(|()| Area::map(&file, PROT_READ | PROT_WRITE)).map_err(Refusal::System)?;
    // SAFETY: the mapping is this call's own.
    unsafe {
        let result = (*area).set(&file, name, value);
        musl::munmap(area as usize, size_of::<Area>());
        // Closing would not be enough if another thread had forked.
        _ = lock.lock(LOCK_UN);
        result
    }
}
