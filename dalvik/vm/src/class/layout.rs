//! Gives each field its place.

use alloc::vec::Vec;

use quoll_heap::Strength;

use crate::names::size_shift;
use crate::object::HEADER_BYTES;
use crate::{Class, Field, JavaString, arena};

/// The classes of `java.lang.ref` that the collector treats specially.
const STRENGTHS: [(&[u8], Strength); 4] = [
    (b"Ljava/lang/ref/SoftReference;", Strength::Soft),
    (b"Ljava/lang/ref/WeakReference;", Strength::Weak),
    (b"Ljava/lang/ref/FinalizerReference;", Strength::Finalizer),
    (b"Ljava/lang/ref/PhantomReference;", Strength::Phantom),
];

/// Those that are still to be placed, with the next one last.
type Fields<'a> = smallvec::SmallVec<[&'a mut Field; 8]>;

pub struct Layout {
    pub instance_bytes: u32,
    pub references: &'static [u32],
    pub referent: Option<(u32, Strength)>,
    /// The size and the references of the object that holds the static fields.
    pub statics: Option<(u32, &'static [u32])>,
}

/// `boot_name` is the descriptor of a boot class, and empty for any other.
pub fn lay_out(boot_name: &[u8], superclass: Option<&Class>, fields: &mut [Field]) -> Layout {
    let inherited = superclass.map_or(&[][..], |class| class.references);
    let mut end = superclass.map_or(HEADER_BYTES, |class| class.instance_bytes);
    let mut references = Vec::new();
    if boot_name == b"Ljava/lang/String;" {
        references.push(JavaString::CHARS_OFFSET);
        end = JavaString::COUNT_OFFSET;
    }
    end = place(fields, false, end, &mut references);

    let mut referent = superclass.and_then(|class| class.referent);
    if boot_name == b"Ljava/lang/ref/Reference;" {
        referent = fields.iter().find(|field| field.name == b"referent").map(|field| (field.offset, Strength::Weak));
        references.retain(|&offset| referent.is_none_or(|(referent, _)| referent != offset));
    } else if let Some(((offset, _), &(_, strength))) =
        referent.and_then(|referent| Some((referent, STRENGTHS.iter().find(|(name, _)| *name == boot_name)?)))
    {
        referent = Some((offset, strength));
    }

    let statics = fields.iter().any(Field::is_static).then(|| {
        let mut references = Vec::new();
        (place(fields, true, HEADER_BYTES, &mut references), &*arena::keep_all(references))
    });
    let references = if references.is_empty() { inherited } else { arena::keep_all([inherited, &references].concat()) };
    Layout { instance_bytes: end, references, referent, statics }
}

/// Places the static fields or the others from `end` on, and returns the new end.
fn place(fields: &mut [Field], is_static: bool, mut end: u32, references: &mut Vec<u32>) -> u32 {
    let (mut by_size, mut counted): ([Fields<'_>; 4], Fields<'_>) = Default::default();
    for field in fields.iter_mut().rev().filter(|field| field.is_static() == is_static) {
        let list =
            if field.shorty() == b'L' { &mut counted } else { &mut by_size[size_shift(field.shorty()) as usize] };
        list.push(field);
    }
    while !end.is_multiple_of(4) && place_next(&mut by_size[..2], &mut end) {}
    for field in counted.into_iter().rev() {
        field.offset = end.next_multiple_of(4);
        references.push(field.offset);
        end = field.offset + 4;
    }
    while place_next(&mut by_size, &mut end) {}
    end
}

/// Places the widest field that needs no padding, or else the narrowest. Returns whether there was any.
fn place_next(by_size: &mut [Fields<'_>], end: &mut u32) -> bool {
    let mut shifts = (0..by_size.len()).filter(|&shift| !by_size[shift].is_empty());
    let shift = shifts.clone().rfind(|&shift| end.is_multiple_of(1 << shift)).or(shifts.next());
    let Some((shift, field)) = shift.and_then(|shift| Some((shift, by_size[shift].pop()?))) else { return false };
    field.offset = end.next_multiple_of(1 << shift);
    *end = field.offset + (1 << shift);
    true
}

#[test]
fn fields_are_aligned_and_fill_the_gaps() {
    let mut fields = [b"B", b"J", b"L", b"I", b"S"].map(|descriptor| Field::new(b"f", descriptor, 0, 0));
    let layout = lay_out(b"", None, &mut fields);
    assert_eq!(fields.map(|field| field.offset), [26, 16, 8, 12, 24]);
    assert_eq!((layout.instance_bytes, layout.references), (27, &[8][..]));
}
