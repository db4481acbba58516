//! Errors: each is an errno with the sentence that `--trace` prints.

pub type Result<T = ()> = core::result::Result<T, Error>;

/// A Linux error number.
pub type Errno = u32;

#[derive(Debug)]
pub struct Reason {
    pub errno: Errno,
    pub name: &'static str,
    pub sentence: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub struct Error(pub &'static Reason);

impl Error {
    // These three never reach a program. They say what becomes of a call that a signal interrupted, if a handler runs.
    pub const RESTART_IF_ASKED: Self =
        Self(&Reason { errno: 512, name: "ERESTARTSYS", sentence: "to be restarted if SA_RESTART is set" });
    pub const RESTART_ALWAYS: Self = Self(&Reason { errno: 513, name: "ERESTARTNOINTR", sentence: "to be restarted" });
    pub const RESTART_IF_UNHANDLED: Self =
        Self(&Reason { errno: 514, name: "ERESTARTNOHAND", sentence: "to be restarted if no handler runs" });

    pub fn is_restart(self) -> bool {
        self.errno() >= Self::RESTART_IF_ASKED.errno()
    }

    /// Whether it is [`NO_MEMORY`], and not one of the limits that give the same errno.
    pub fn is_out_of_memory(self) -> bool {
        core::ptr::eq(self.0, &OUT_OF_MEMORY)
    }

    pub fn errno(self) -> Errno {
        self.0.errno
    }
}

/// `err!(EINVAL, "the length is zero")`
#[macro_export]
macro_rules! err {
    ($errno:ident, $sentence:literal) => {
        $crate::error::Error(&$crate::error::Reason {
            errno: $crate::errno::$errno,
            name: stringify!($errno),
            sentence: $sentence,
        })
    };
}

#[macro_export]
macro_rules! bail {
    ($errno:ident, $sentence:literal) => {
        return Err($crate::err!($errno, $sentence))
    };
}

#[macro_export]
macro_rules! ensure {
    ($condition:expr, $errno:ident, $sentence:literal) => {
        match $condition {
            true => {}
            false => $crate::bail!($errno, $sentence),
        }
    };
}

/// Like `err!`, for something that Linux has and Quoll lacks. The first use of each is logged.
#[macro_export]
macro_rules! unsupported {
    ($errno:ident, $sentence:literal) => {{
        static LOGGED: core::sync::atomic::AtomicBool = core::sync::atomic::AtomicBool::new(false);
        if !LOGGED.swap(true, core::sync::atomic::Ordering::Relaxed) {
            $crate::error::log_unsupported($sentence);
        }
        $crate::err!($errno, $sentence)
    }};
}

static OUT_OF_MEMORY: Reason = Reason { errno: crate::errno::ENOMEM, name: "ENOMEM", sentence: "memory is used up" };

/// Freeing memory would help.
pub const NO_MEMORY: Error = Error(&OUT_OF_MEMORY);
pub const WOULD_BLOCK: Error = err!(EAGAIN, "the file is not ready");
pub const INTERRUPTED: Error = err!(EINTR, "a signal came");
pub const TIMED_OUT: Error = err!(ETIMEDOUT, "the time is up");

#[doc(hidden)]
#[cold]
pub fn log_unsupported(_what: &str) {
    #[cfg(target_os = "none")]
    quoll_pd::log!("not supported: {_what}");
}
