//! `liblog.so`, and the parts of libc that write to the log on Android.

use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use linux_raw_sys::errno::{EINVAL, EPERM};

use crate::log::{self, BUFFERS, CRASH, FATAL, MAIN, VERBOSE};
use crate::musl::{self, Arguments, Text};
use crate::properties;
use crate::system::{Line, STDERR, Shown, write_all};

/// Android's limit on a formatted message.
type Message = Line<1024>;

/// `ANDROID_LOG_DEFAULT`: no minimum has been set.
const UNSET: i32 = 1;
const LOG_PERROR: i32 = 0x20;
/// Android's priority for each of syslog's.
const FROM_SYSLOG: [i32; 8] = [6, 6, 6, 6, 5, 4, 4, 3];

static MINIMUM: AtomicI32 = AtomicI32::new(UNSET);
static SYSLOG_MASK: AtomicI32 = AtomicI32::new(0xff);
static SYSLOG_OPTIONS: AtomicI32 = AtomicI32::new(0);
static mut SYSLOG_TAG: Option<Text> = None;

unsafe fn tag_or_name<'a>(tag: Option<Text>) -> &'a [u8] {
    tag.unwrap_or(musl::__progname).bytes()
}

/// The properties `log.tag.TAG` and `log.tag` set a minimum, and so may the process. Of two, the lower holds.
fn is_loggable(priority: i32, tag: &[u8], default: i32) -> bool {
    let mut name = Line::<{ properties::NAME_BYTES }>::of(format_args!("log.tag."));
    name.push(tag);
    let level = |name| log::priority_of(*properties::find(name)?.read().0.bytes().first()?);
    let minimums =
        [level(name.bytes()).or_else(|| level(b"log.tag")), Some(MINIMUM.load(Relaxed)).filter(|&own| own != UNSET)];
    priority >= minimums.into_iter().flatten().min().unwrap_or(default)
}

/// Returns 1, or a negative errno.
unsafe fn write(buffer: u32, priority: i32, tag: Option<Text>, message: &[u8]) -> i32 {
    let tag = tag_or_name(tag);
    match () {
        () if buffer as usize >= BUFFERS.len() => -(EINVAL as i32),
        () if !is_loggable(priority, tag, VERBOSE) => -(EPERM as i32),
        () => log::write(buffer, priority, tag, message).map_or_else(|errno| -(errno.0 as i32), |()| 1),
    }
}

unsafe extern "C" fn print(buffer: u32, priority: i32, tag: Option<Text>, format: Text, list: &mut Arguments) -> i32 {
    write(buffer, priority, tag, Message::printed(format, list).bytes())
}

unsafe extern "C" fn assert(
    condition: Option<Text>,
    tag: Option<Text>,
    format: Option<Text>,
    list: &mut Arguments,
) -> ! {
    let message = match format {
        Some(format) => Message::printed(format, list),
        None => Message::of(format_args!("Assertion failed: {}", Shown(condition.map_or(b"?", |text| text.bytes())))),
    };
    write(MAIN, FATAL, tag, message.bytes());
    log::abort_with(message.bytes())
}

variadic! {
    __android_log_assert(3) = assert,
    __android_log_buf_print(4) = print,
    __android_log_print(3) = __android_log_vprint,
    syslog(2) = vsyslog,
}

exports! {
    fn __android_log_write(priority: i32, tag: Option<Text>, message: Option<Text>) -> i32 {
        __android_log_buf_write(MAIN, priority, tag, message)
    }

    fn __android_log_buf_write(buffer: u32, priority: i32, tag: Option<Text>, message: Option<Text>) -> i32 {
        write(buffer, priority, tag, message.map_or(b"", |message| message.bytes()))
    }

    fn __android_log_vprint(priority: i32, tag: Option<Text>, format: Text, list: &mut Arguments) -> i32 {
        print(MAIN, priority, tag, format, list)
    }

    fn __android_log_is_loggable(priority: i32, tag: Option<Text>, default: i32) -> i32 {
        is_loggable(priority, tag_or_name(tag), default).into()
    }

    fn __android_log_is_loggable_len(priority: i32, tag: *const u8, bytes: usize, default: i32) -> i32 {
        is_loggable(priority, if tag.is_null() { b"" } else { core::slice::from_raw_parts(tag, bytes) }, default).into()
    }

    fn __android_log_get_minimum_priority() -> i32 {
        MINIMUM.load(Relaxed)
    }

    fn __android_log_set_minimum_priority(priority: i32) -> i32 {
        MINIMUM.swap(priority, Relaxed)
    }

    /// There are no tombstones, so the message goes to the log at once.
    fn android_set_abort_message(message: Option<Text>) {
        _ = log::write(CRASH, FATAL, b"libc", message.map_or(b"", |message| message.bytes()));
    }

    fn openlog(tag: Option<Text>, options: i32, _facility: i32) {
        SYSLOG_TAG = tag;
        SYSLOG_OPTIONS.store(options, Relaxed);
    }

    fn closelog() {
        openlog(None, 0, 0);
    }

    fn setlogmask(mask: i32) -> i32 {
        if mask == 0 { SYSLOG_MASK.load(Relaxed) } else { SYSLOG_MASK.swap(mask, Relaxed) }
    }

    fn vsyslog(priority: i32, format: Text, list: &mut Arguments) {
        if SYSLOG_MASK.load(Relaxed) & 1 << (priority & 7) == 0 {
            return;
        }
        let (tag, message) = (tag_or_name(SYSLOG_TAG), Message::printed(format, list));
        _ = log::write(MAIN, FROM_SYSLOG[priority as usize & 7], tag, message.bytes());
        if SYSLOG_OPTIONS.load(Relaxed) & LOG_PERROR != 0 {
            _ = write_all(STDERR, &[tag, b": ", message.bytes().trim_ascii_end(), b"\n"].concat());
        }
    }
}
