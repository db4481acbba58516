//! Messages, as they travel in registers.

/// How many words of a message travel in registers. Only messages no longer than this take the fastpath.
pub const MESSAGE_REGISTERS: usize = 4;
/// The longest message.
pub const MESSAGE_WORDS: usize = 120;

/// A message's label, length and number of capabilities.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct MessageInfo(pub u64);

impl MessageInfo {
    /// The bundled kernel keeps only the low 20 bits of a label.
    pub const fn new(label: u64, caps: usize, length: usize) -> Self {
        Self(label << 12 | (caps as u64) << 7 | length as u64)
    }

    pub const fn label(self) -> u64 {
        self.0 >> 12
    }

    pub const fn length(self) -> usize {
        (self.0 & 0x7f) as usize
    }
}

/// The part of a message that travels in registers. Further words lie in the IPC buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pub info: MessageInfo,
    /// Those past the message's length mean nothing.
    pub words: [u64; MESSAGE_REGISTERS],
}

impl Message {
    pub const EMPTY: Self = Self { info: MessageInfo(0), words: [0; MESSAGE_REGISTERS] };

    /// A message that fits in registers.
    #[inline(always)]
    pub fn new<const N: usize>(label: u64, words: [u64; N]) -> Self {
        const { assert!(N <= MESSAGE_REGISTERS) };
        Self { info: MessageInfo::new(label, 0, N), words: core::array::from_fn(|i| if i < N { words[i] } else { 0 }) }
    }

    pub const fn label(&self) -> u64 {
        self.info.label()
    }

    pub const fn length(&self) -> usize {
        self.info.length()
    }
}
