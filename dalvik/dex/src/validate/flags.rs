//! Which access flags may go together. Android is more lenient with files from before default methods, and so is this.

use crate::access::*;

/// The flags of Java's class files.
pub const JAVA_FLAGS: u32 = 0xffff;
const VISIBILITY: u32 = PUBLIC | PROTECTED | PRIVATE;
const FIRST_STRICT_VERSION: u32 = 37;

/// Where a member is declared.
#[derive(Clone, Copy)]
pub struct Owner {
    pub version: u32,
    pub is_interface: bool,
}

impl Owner {
    pub fn allows_field(self, flags: u32) -> bool {
        let fits_owner = if self.is_interface {
            let constant = PUBLIC | STATIC | FINAL;
            self.version < FIRST_STRICT_VERSION || flags & (constant | VOLATILE | TRANSIENT | ENUM) == constant
        } else {
            flags & (VOLATILE | FINAL) != VOLATILE | FINAL
        };
        fits_owner && flags & !JAVA_FLAGS == 0 && (flags & VISIBILITY).count_ones() <= 1
    }

    pub fn allows_method(self, flags: u32, name: &[u8], has_code: bool) -> bool {
        let any = |mask: u32| flags & mask != 0;
        let is_constructor = matches!(name, b"<init>" | b"<clinit>");
        let always_bad = any(!(JAVA_FLAGS | CONSTRUCTOR | DECLARED_SYNCHRONIZED))
            || (flags & VISIBILITY).count_ones() > 1
            || any(CONSTRUCTOR) && !is_constructor
            || has_code == any(NATIVE | ABSTRACT)
            || any(ABSTRACT) && any(PRIVATE | STATIC | FINAL | NATIVE | STRICT | SYNCHRONIZED)
            || name == b"<init>" && has_code && any(STATIC | FINAL | SYNCHRONIZED | BRIDGE);
        let now_bad = is_constructor && (!has_code || any(STATIC) != (name == b"<clinit>"))
            || self.is_interface && (!any(PUBLIC | PRIVATE | STATIC) || any(NATIVE) || any(ABSTRACT) && !any(PUBLIC));
        !(always_bad || now_bad && self.version >= FIRST_STRICT_VERSION)
    }
}
