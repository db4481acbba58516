//! `Inflater`, `Deflater` and the checksums.
//!
//! A stream's address is in its Java object, which calls these only under its lock and never once it has ended.

#![allow(unsafe_code, reason = "only zlib's C interface can change a stream's strategy and give its checksum")]

use alloc::boxed::Box;
use core::ffi::{CStr, c_int, c_ulong};

use libz_rs_sys as zlib;
use quoll_vm::{Array, BootField, Natives, Object, Result, Thread, Thrown, errors, native, throw};
use zlib::{Z_BUF_ERROR, Z_MEM_ERROR, Z_NEED_DICT, Z_OK, Z_STREAM_END, z_stream};

const WINDOW_BITS: c_int = 15;
const MEMORY_LEVEL: c_int = 8;
const STREAM_BYTES: c_int = size_of::<z_stream>() as c_int;

type Checksum = unsafe extern "C" fn(c_ulong, *const u8, u32) -> c_ulong;

macro_rules! checksum {
    ($class:literal, $function:path) => {
        Natives::new(
            $class,
            &[
                native("update", |thread: &Thread, sum: i32, byte: i32| {
                    Ok(checksum(thread, $function, sum, &[byte as u8]))
                }),
                native("updateBytes", |thread: &Thread, sum: i32, bytes: Array<i8>, start: i32, count: i32| {
                    Ok(checksum(thread, $function, sum, bytes.byte_range(thread, start, count)?))
                }),
                native("updateByteBuffer", |thread: &Thread, sum: i32, address: i64, start: i32, count: i32| {
                    // SAFETY: libcore passes the remainder of a direct buffer.
                    let bytes = unsafe {
                        core::slice::from_raw_parts((address + i64::from(start)) as *const u8, count as usize)
                    };
                    Ok(checksum(thread, $function, sum, bytes))
                }),
            ],
        )
    };
}

pub static CRC32: Natives = checksum!("java/util/zip/CRC32", zlib::crc32);
pub static ADLER32: Natives = checksum!("java/util/zip/Adler32", zlib::adler32);

fn checksum(thread: &Thread, function: Checksum, sum: i32, bytes: &[u8]) -> i32 {
    // SAFETY: the pointer and the length are a slice's.
    crate::work(thread, bytes.len(), || unsafe {
        function((sum as u32).into(), bytes.as_ptr(), bytes.len() as u32) as i32
    })
}

/// The natives that the two classes have alike, and those of one.
macro_rules! stream {
    ($class:literal, $set_dictionary:path, $reset:path, $end:path, $($own:expr),*) => {
        Natives::new(
            $class,
            &[
                $($own,)*
                native("setDictionary(J", |thread: &Thread, address: i64, bytes: Array<i8>, start: i32, count: i32| {
                    let (stream, bytes) = (stream(address), bytes.byte_range(thread, start, count)?);
                    // SAFETY: the stream is live, and the pointer and the length are a slice's.
                    check(thread, unsafe { $set_dictionary(stream, bytes.as_ptr(), bytes.len() as u32) }, stream)
                }),
                native("getAdler", |_: &Thread, address: i64| Ok(stream(address).adler as i32)),
                native("reset", |thread: &Thread, address: i64| {
                    // SAFETY: the stream is live.
                    check(thread, unsafe { $reset(stream(address)) }, stream(address))
                }),
                native("end", |_: &Thread, address: i64| {
                    // SAFETY: `open` boxed the stream, and its object has forgotten it. An unfinished one is freed too.
                    unsafe { $end(&mut *Box::from_raw(stream(address))) };
                    Ok(())
                }),
            ],
        )
    };
}

pub static INFLATER: Natives = stream!(
    "java/util/zip/Inflater",
    zlib::inflateSetDictionary,
    zlib::inflateReset,
    zlib::inflateEnd,
    native("init", open_inflater),
    native("inflateBytes", inflate)
);

pub static DEFLATER: Natives = stream!(
    "java/util/zip/Deflater",
    zlib::deflateSetDictionary,
    zlib::deflateReset,
    zlib::deflateEnd,
    native("init", open_deflater),
    native("deflateBytes", deflate)
);

/// The fields that hold a stream's input.
struct Fields {
    bytes: BootField<Option<Array<i8>>>,
    start: BootField<i32>,
    count: BootField<i32>,
    finished: BootField<bool>,
}

impl Fields {
    const fn of(class: &'static str) -> Self {
        let (bytes, start) = (BootField::new(class, "buf"), BootField::new(class, "off"));
        Self { bytes, start, count: BootField::new(class, "len"), finished: BootField::new(class, "finished") }
    }

    /// Runs `step` from the object's input to `output`, and gives its status and how much it wrote.
    fn run(
        &self,
        thread: &Thread,
        this: Object,
        stream: &mut z_stream,
        output: &mut [u8],
        step: impl FnOnce(&mut z_stream) -> c_int,
    ) -> Result<(c_int, i32)> {
        let (start, count) = (self.start.get(thread, this)?, self.count.get(thread, this)?);
        let input =
            self.bytes.get(thread, this)?.ok_or_else(|| thread.throw_null())?.byte_range(thread, start, count)?;
        (stream.next_in, stream.avail_in) = (input.as_ptr(), count as u32);
        (stream.next_out, stream.avail_out) = (output.as_mut_ptr(), output.len() as u32);
        let status = thread.outside(|| step(stream));
        let (left, written) = (stream.avail_in as i32, output.len() as i32 - stream.avail_out as i32);
        // The arrays may be freed before the stream is next used.
        (stream.avail_in, stream.avail_out) = (0, 0);
        self.start.set(thread, this, start + count - left)?;
        self.count.set(thread, this, left)?;
        if status == Z_STREAM_END {
            self.finished.set(thread, this, true)?;
        }
        Ok((status, written))
    }
}

fn stream<'a>(address: i64) -> &'a mut z_stream {
    // SAFETY: the address is from `open`, and the object's lock is held.
    unsafe { &mut *(address as *mut z_stream) }
}

fn failure(thread: &Thread, class: &str, status: c_int, stream: &z_stream) -> Thrown {
    let class = if status == Z_MEM_ERROR { errors::OUT_OF_MEMORY } else { class };
    // SAFETY: zlib's messages are static strings.
    let message = unsafe { CStr::from_ptr(if stream.msg.is_null() { zlib::zError(status) } else { stream.msg }) };
    throw!(thread, class, "{}", message.to_string_lossy())
}

fn check(thread: &Thread, status: c_int, stream: &z_stream) -> Result<()> {
    if status == Z_OK { Ok(()) } else { Err(failure(thread, errors::ILLEGAL_ARGUMENT, status, stream)) }
}

fn open(thread: &Thread, raw: bool, initialise: impl FnOnce(&mut z_stream, c_int) -> c_int) -> Result<i64> {
    let mut stream = Box::<z_stream>::default();
    check(thread, initialise(&mut stream, if raw { -WINDOW_BITS } else { WINDOW_BITS }), &stream)?;
    Ok(Box::into_raw(stream) as i64)
}

fn open_inflater(thread: &Thread, raw: bool) -> Result<i64> {
    // SAFETY: the stream is new.
    open(thread, raw, |stream, bits| unsafe { zlib::inflateInit2_(stream, bits, zlib::zlibVersion(), STREAM_BYTES) })
}

fn open_deflater(thread: &Thread, level: i32, strategy: i32, raw: bool) -> Result<i64> {
    // SAFETY: the stream is new.
    open(thread, raw, |stream, bits| unsafe {
        zlib::deflateInit2_(
            stream,
            level,
            zlib::Z_DEFLATED,
            bits,
            MEMORY_LEVEL,
            strategy,
            zlib::zlibVersion(),
            STREAM_BYTES,
        )
    })
}

fn inflate(thread: &Thread, this: Object, address: i64, bytes: Array<i8>, start: i32, count: i32) -> Result<i32> {
    const CLASS: &str = "java/util/zip/Inflater";
    static FIELDS: Fields = Fields::of(CLASS);
    static NEEDS_DICTIONARY: BootField<bool> = BootField::new(CLASS, "needDict");
    let (stream, output) = (stream(address), bytes.byte_range(thread, start, count)?);
    // SAFETY: `run` has given the stream its buffers.
    match FIELDS.run(thread, this, stream, output, |stream| unsafe { zlib::inflate(stream, zlib::Z_SYNC_FLUSH) })? {
        (Z_OK | Z_STREAM_END | Z_BUF_ERROR, written) => Ok(written),
        (Z_NEED_DICT, written) => NEEDS_DICTIONARY.set(thread, this, true).map(|()| written),
        (status, _) => Err(failure(thread, "java/util/zip/DataFormatException", status, stream)),
    }
}

fn deflate(
    thread: &Thread,
    this: Object,
    address: i64,
    bytes: Array<i8>,
    start: i32,
    count: i32,
    flush: i32,
) -> Result<i32> {
    const CLASS: &str = "java/util/zip/Deflater";
    static FIELDS: Fields = Fields::of(CLASS);
    static FINISH: BootField<bool> = BootField::new(CLASS, "finish");
    static CHANGED: BootField<bool> = BootField::new(CLASS, "setParams");
    static LEVEL: BootField<i32> = BootField::new(CLASS, "level");
    static STRATEGY: BootField<i32> = BootField::new(CLASS, "strategy");
    let (stream, output) = (stream(address), bytes.byte_range(thread, start, count)?);
    let flush = if FINISH.get(thread, this)? { zlib::Z_FINISH } else { flush };
    let (mut changed, level, strategy) =
        (CHANGED.get(thread, this)?, LEVEL.get(thread, this)?, STRATEGY.get(thread, this)?);
    let (status, written) = FIELDS.run(thread, this, stream, output, |stream| {
        if changed {
            // The input that waits is for the new settings, so zlib must not see it while it ends the old block.
            let waiting = core::mem::take(&mut stream.avail_in);
            // SAFETY: `run` has given the stream its buffers.
            let status = unsafe { zlib::deflateParams(stream, level, strategy) };
            (stream.avail_in, changed) = (waiting, status != Z_OK);
            if changed {
                return status;
            }
        }
        // SAFETY: the same.
        unsafe { zlib::deflate(stream, flush) }
    })?;
    CHANGED.set(thread, this, changed)?;
    match status {
        Z_OK | Z_STREAM_END | Z_BUF_ERROR => Ok(written),
        _ => Err(failure(thread, errors::INTERNAL, status, stream)),
    }
}
