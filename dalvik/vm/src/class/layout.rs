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

/// Places the static fields or the others from `end` on, and returns the new end. References come first. After them the
/// next field is always the widest that needs no padding, if there is one.
fn place(fields: &mut [Field], is_static: bool, mut end: u32, references: &mut Vec<u32>) -> u32 {
    let mut by_size: [smallvec::SmallVec<[&mut Field; 8]>; 4] = Default::default();
    for field in fields.iter_mut().filter(|field| field.is_static() == is_static) {
        if field.shorty() == b'L' {
            field.offset = end.next_multiple_of(4);
            references.push(field.offset);
            end = field.offset + 4;
        } else {
            by_size[size_shift(field.shorty()) as usize].push(field);
        }
    }
    by_size.iter_mut().for_each(|fields| fields.reverse());
    loop {
        let aligned = (0..4).rev().find(|&shift| !by_size[shift].is_empty() && end.is_multiple_of(1 << shift));
        let Some(shift) = aligned.or_else(|| (0..4).find(|&shift| !by_size[shift].is_empty())) else { return end };
        if let Some(field) = by_size[shift].pop() {
            field.offset = end.next_multiple_of(1 << shift);
            end = field.offset + (1 << shift);
        }
    }
}

#[test]
fn fields_are_aligned_and_fill_the_gaps() {
    let mut fields = [b"B", b"J", b"L", b"I", b"S"].map(|descriptor| Field::new(b"f", descriptor, 0, 0));
    let layout = lay_out(b"", None, &mut fields);
    assert_eq!(fields.map(|field| field.offset), [26, 16, 8, 12, 24]);
    assert_eq!((layout.instance_bytes, layout.references), (27, &[8][..]));
}
