//! The options of a mount, as tmpfs(5) has them.

use alloc::string::String;

use sync::prelude::*;

const BAD: Error = err!(EINVAL, "an option is unknown, or has a bad value");

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub pages: Option<u64>,
    pub inodes: Option<u64>,
    pub mode: Option<u32>,
    pub user: Option<u32>,
    pub group: Option<u32>,
}

/// A decimal or hexadecimal number that may end in `k`, `m`, `g` or `t`.
fn amount(text: &str) -> Option<u64> {
    let unit = text.bytes().last().and_then(|last| b"kmgt".iter().position(|&unit| unit == last.to_ascii_lowercase()));
    let digits = &text[..text.len() - usize::from(unit.is_some())];
    let number = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |digits| u64::from_str_radix(digits, 16));
    number.ok()?.checked_mul(1 << unit.map_or(0, |unit| 10 * (unit + 1)))
}

fn size_bytes(text: &str) -> Option<u64> {
    text.strip_suffix('%')
        .map_or_else(|| amount(text), |share| Some(sys::ram_bytes().checked_mul(share.parse().ok()?)? / 100))
}

impl Options {
    pub fn parse(text: &str) -> Result<Self> {
        let mut options = Self::default();
        for option in text.split(',').filter(|option| !option.is_empty()) {
            let id = |value: &str| value.parse().ok().filter(|&id| id != u32::MAX).ok_or(BAD);
            match option.split_once('=').ok_or(BAD)? {
                ("size", value) => options.pages = Some(size_bytes(value).ok_or(BAD)?.div_ceil(PAGE_BYTES)),
                ("nr_blocks", value) => options.pages = Some(amount(value).ok_or(BAD)?),
                ("nr_inodes", value) => options.inodes = Some(amount(value).ok_or(BAD)?),
                ("mode", value) => options.mode = Some(u32::from_str_radix(value, 8).map_err(|_| BAD)? & 0o7777),
                ("uid", value) => options.user = Some(id(value)?),
                ("gid", value) => options.group = Some(id(value)?),
                _ => return Err(BAD),
            }
        }
        Ok(options)
    }

    /// As `/proc/mounts` shows them.
    pub fn text(&self) -> String {
        let shown = [
            self.pages.map(|pages| format!(",size={}k", pages.saturating_mul(PAGE_BYTES >> 10))),
            self.inodes.map(|inodes| format!(",nr_inodes={inodes}")),
            self.mode.filter(|&mode| mode != 0o1777).map(|mode| format!(",mode={mode:03o}")),
            self.user.filter(|&user| user != 0).map(|user| format!(",uid={user}")),
            self.group.filter(|&group| group != 0).map(|group| format!(",gid={group}")),
        ];
        shown.into_iter().flatten().collect()
    }
}
