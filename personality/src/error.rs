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
    /// Not a failure: the call waits, and will be made again. Only [`crate::call`] makes one.
    pub const BLOCKED: Self = Self(&Reason { errno: 0, name: "", sentence: "" });

    // These three never reach a program. They say what becomes of a call that a signal interrupted, if a handler runs.
    pub const RESTART_IF_ASKED: Self =
        Self(&Reason { errno: 512, name: "ERESTARTSYS", sentence: "to be restarted if SA_RESTART is set" });
    pub const RESTART_ALWAYS: Self = Self(&Reason { errno: 513, name: "ERESTARTNOINTR", sentence: "to be restarted" });
    pub const RESTART_IF_UNHANDLED: Self =
        Self(&Reason { errno: 514, name: "ERESTARTNOHAND", sentence: "to be restarted if no handler runs" });

    pub fn is_restart(self) -> bool {
        self.errno() >= Self::RESTART_IF_ASKED.errno()
    }

    pub fn errno(self) -> Errno {
        self.0.errno
    }

    pub fn is_blocked(self) -> bool {
        self.errno() == 0
    }
}

/// `err!(EINVAL, "the length is zero")`
macro_rules! err {
    ($errno:ident, $sentence:literal) => {
        $crate::error::Error(&$crate::error::Reason {
            errno: linux_raw_sys::errno::$errno,
            name: stringify!($errno),
            sentence: $sentence,
        })
    };
}

macro_rules! bail {
    ($errno:ident, $sentence:literal) => {
        return Err(err!($errno, $sentence))
    };
}

macro_rules! ensure {
    ($condition:expr, $errno:ident, $sentence:literal) => {
        match $condition {
            true => {}
            false => bail!($errno, $sentence),
        }
    };
}

/// Like `err!`, for something that Linux has and Quoll lacks. The first use of each is logged.
macro_rules! unsupported {
    ($errno:ident, $sentence:literal) => {{
        static LOGGED: $crate::kernel::Global<core::cell::Cell<bool>> =
            $crate::kernel::Global::new(core::cell::Cell::new(false));
        if !LOGGED.replace(true) {
            quoll_pd::log!("not supported: {}", $sentence);
        }
        err!($errno, $sentence)
    }};
}

pub const NO_MEMORY: Error = err!(ENOMEM, "memory is used up");
pub const WOULD_BLOCK: Error = err!(EAGAIN, "the file is not ready");
pub const INTERRUPTED: Error = err!(EINTR, "a signal came");
