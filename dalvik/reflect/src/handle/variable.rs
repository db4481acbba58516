//! The access modes of `VarHandle`. Each is as strong as the volatile one, which satisfies the weaker.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use quoll_vm::class::elements_offset;
use quoll_vm::names::{Text, size_shift};
use quoll_vm::{
    Array, BootField, Class, Field, Native, Natives, Object, Parameter, Result, Thread, Value, errors, runtime,
};
use smallvec::SmallVec;

use super::{Prototype, refuse};
use crate::member::class_of;
use crate::primitive::normalise;
use crate::words::take;

const NAME: &str = "java/lang/invoke/VarHandle";
const INDEX_OUT_OF_BOUNDS: &str = "java/lang/IndexOutOfBoundsException";

static VALUE_TYPE: BootField<Option<Object>> = BootField::new(NAME, "varType");
static COORDINATES: [BootField<Option<Object>>; 2] =
    [BootField::new(NAME, "coordinateType0"), BootField::new(NAME, "coordinateType1")];
static SUPPORTED_MODES: BootField<i32> = BootField::new(NAME, "accessModesBitMask");
static FIELD: BootField<i64> = BootField::new("java/lang/invoke/FieldVarHandle", "artField");
static ARRAY_IS_NATIVE: BootField<bool> = BootField::new("java/lang/invoke/ByteArrayViewVarHandle", "nativeByteOrder");
static BUFFER_IS_NATIVE: BootField<bool> =
    BootField::new("java/lang/invoke/ByteBufferViewVarHandle", "nativeByteOrder");
static BUFFER_ADDRESS: BootField<i64> = BootField::new("java/nio/Buffer", "address");
static BUFFER_LIMIT: BootField<i32> = BootField::new("java/nio/Buffer", "limit");
static BUFFER_ARRAY: BootField<Option<Array<i8>>> = BootField::new("java/nio/ByteBuffer", "hb");
static BUFFER_OFFSET: BootField<i32> = BootField::new("java/nio/ByteBuffer", "offset");
static BUFFER_IS_READ_ONLY: BootField<bool> = BootField::new("java/nio/ByteBuffer", "isReadOnly");

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Get,
    Set,
    CompareAndSet,
    CompareAndExchange,
    Swap,
    Add,
    Or,
    And,
    Xor,
}

macro_rules! modes {
    ($($operation:ident: $($name:literal)+,)+) => {
        /// In the order of `VarHandle.AccessMode`.
        const MODES: &[(&str, Operation)] = &[$($(($name, Operation::$operation)),+),+];
        pub static VAR_HANDLE_NATIVES: Natives = Natives::new(NAME, &[$($(Native::raw($name, refuse)),+),+]);
    };
}

modes! {
    Get: "get", Set: "set", Get: "getVolatile", Set: "setVolatile",
    Get: "getAcquire", Set: "setRelease", Get: "getOpaque", Set: "setOpaque",
    CompareAndSet: "compareAndSet",
    CompareAndExchange: "compareAndExchange" "compareAndExchangeAcquire" "compareAndExchangeRelease",
    CompareAndSet: "weakCompareAndSetPlain" "weakCompareAndSet" "weakCompareAndSetAcquire" "weakCompareAndSetRelease",
    Swap: "getAndSet" "getAndSetAcquire" "getAndSetRelease",
    Add: "getAndAdd" "getAndAddAcquire" "getAndAddRelease",
    Or: "getAndBitwiseOr" "getAndBitwiseOrRelease" "getAndBitwiseOrAcquire",
    And: "getAndBitwiseAnd" "getAndBitwiseAndRelease" "getAndBitwiseAndAcquire",
    Xor: "getAndBitwiseXor" "getAndBitwiseXorRelease" "getAndBitwiseXorAcquire",
}

/// Calls the handle's method `name`.
///
/// # Safety
///
/// `words` must have the parameters of `site`.
#[inline(never)]
pub(super) unsafe fn access(
    thread: &Thread,
    handle: Object,
    name: &[u8],
    site: &Prototype,
    is_exact: bool,
    words: &[u32],
) -> Result<u64> {
    let supported = SUPPORTED_MODES.get(thread, handle)?;
    let mode = MODES.iter().position(|(other, _)| other.as_bytes() == name).filter(|mode| supported >> mode & 1 != 0);
    let mode = mode.ok_or_else(|| throw!(thread, errors::UNSUPPORTED_OPERATION, "{}", Text(name)))?;
    let (operation, ty) = (MODES[mode].1, class_of(thread, VALUE_TYPE.get(thread, handle)?)?);
    let mut parameters = SmallVec::new();
    for coordinate in &COORDINATES {
        parameters.extend(coordinate.get(thread, handle)?.map(|class| Class::from_mirror(thread, class)).transpose()?);
    }
    let (result, values) = match operation {
        Operation::Get => (None, 0),
        Operation::Set => (runtime().primitive(b'V'), 1),
        Operation::CompareAndSet => (runtime().primitive(b'Z'), 2),
        Operation::CompareAndExchange => (None, 2),
        _ => (None, 1),
    };
    parameters.extend(core::iter::repeat_n(ty, values));
    // Nothing below needs the `MethodType`, so none is made.
    let own = Prototype { object: site.object, result: result.unwrap_or(ty), parameters };
    if is_exact && own != *site {
        return Err(own.throw_mismatch(thread, site));
    }
    let is_plain = matches!(name, b"get" | b"set");
    // SAFETY: `adapt` passes the coordinates and the values with the handle's own types.
    unsafe {
        site.adapt(thread, words, &own, &|mut words| {
            let variable = Variable::find(thread, handle, ty.shorty(), operation, &mut words)?;
            let mut next =
                |index| if index < values { normalise(ty.shorty(), take(&mut words, ty.shorty())) } else { 0 };
            let (first, second) = (next(0), next(1));
            variable.operate(thread, operation, is_plain, first, second)
        })
    }
}

struct Variable {
    letter: u8,
    address: *mut u8,
    /// The object that holds it, or that keeps its memory.
    holder: Object,
    is_swapped: bool,
    /// It is `Reference.referent`, which only the heap may touch.
    referent: Option<&'static Field>,
}

impl Variable {
    /// Takes the coordinates from `words`.
    unsafe fn find(
        thread: &Thread,
        handle: Object,
        letter: u8,
        operation: Operation,
        words: &mut &[u32],
    ) -> Result<Self> {
        let at = |holder: Object, address| Self { letter, address, holder, is_swapped: false, referent: None };
        let kind = handle.class().name_with_slashes();
        // SAFETY: the caller vouches for the coordinates, and libcore has the field's address from `getArtField`.
        unsafe {
            if kind.ends_with(b"/FieldVarHandle") {
                let field = (FIELD.get(thread, handle)? as *const Field).as_ref().ok_or_else(|| thread.throw_null())?;
                let holder = match field.is_static() {
                    true => field.static_holder(thread)?,
                    false => Object::from_bits(thread, take(words, b'L'))?,
                };
                return Ok(Self {
                    referent: field.is_referent().then_some(field),
                    ..at(holder, holder.at(field.offset))
                });
            }
            let (holder, index) = (Object::from_bits(thread, take(words, b'L'))?, take(words, b'I') as i32);
            let shift = size_shift(letter);
            if kind.ends_with(b"/ArrayElementVarHandle") {
                if index as u32 >= holder.array_length() {
                    return Err(thread.throw_index(holder.array_length(), index));
                }
                if let Some(value) = words.last().filter(|_| letter == b'L').and_then(|&word| Object::from_raw(word)) {
                    holder.check_element(thread, value)?;
                }
                return Ok(at(holder, holder.at(elements_offset(shift) + ((index as u32) << shift))));
            }
            let (is_native, (start, length)) = match Array::<i8>::from_object(holder) {
                Some(array) => (ARRAY_IS_NATIVE.get(thread, handle)?, (array.as_ptr().cast(), array.len())),
                None => (BUFFER_IS_NATIVE.get(thread, handle)?, buffer_bytes(thread, holder, operation)?),
            };
            if index < 0 || index as usize + (1 << shift) > length {
                return Err(throw!(thread, INDEX_OUT_OF_BOUNDS, "length={length}; index={index}"));
            }
            Ok(Self { is_swapped: !is_native, ..at(holder, start.add(index as usize)) })
        }
    }

    fn size_bytes(&self) -> usize {
        1 << size_shift(self.letter)
    }

    /// Between a value and the bits that memory holds for it. Those above its size are zero in either direction.
    fn reorder(&self, bits: u64) -> u64 {
        let unused = 64 - 8 * self.size_bytes();
        if self.is_swapped { bits.swap_bytes() >> unused } else { bits << unused >> unused }
    }

    /// The values must have the variable's type.
    unsafe fn operate(
        &self,
        thread: &Thread,
        operation: Operation,
        is_plain: bool,
        first: u64,
        second: u64,
    ) -> Result<u64> {
        let is_aligned = self.address.addr().is_multiple_of(self.size_bytes());
        // SAFETY: `find` has checked that the variable is there, and the caller vouches for the values.
        unsafe {
            match (self.referent, operation) {
                (Some(field), Operation::Get) => return Ok(field.get(thread, self.holder)),
                (Some(_), _) => return Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "a referent cannot be set")),
                _ if is_aligned => {}
                _ if !is_plain => return Err(throw!(thread, errors::ILLEGAL_STATE, "Misaligned access")),
                _ => {
                    let mut bytes = self.reorder(first).to_le_bytes();
                    match operation {
                        Operation::Get => self.address.copy_to(bytes.as_mut_ptr(), self.size_bytes()),
                        _ => self.address.copy_from(bytes.as_ptr(), self.size_bytes()),
                    }
                    return Ok(normalise(self.letter, self.reorder(u64::from_le_bytes(bytes))));
                }
            }
            let is_compare = matches!(operation, Operation::CompareAndSet | Operation::CompareAndExchange);
            if self.letter == b'L' && operation != Operation::Get {
                let value = Object::from_raw(if is_compare { second } else { first } as u32);
                let offset = self.address.addr() as u32 - self.holder.raw();
                thread.mutator.before_write(self.holder.0, offset, value.map(|value| value.0));
            }
            let expected = self.reorder(first);
            let old = self.update(|stored| {
                let old = self.reorder(stored);
                let new = match (operation, self.letter) {
                    (Operation::Get, _) => return None,
                    _ if is_compare && stored != expected => return None,
                    _ if is_compare => second,
                    (Operation::Add, b'F') => Value::to_bits(f32::from_bits(old as u32) + f32::from_bits(first as u32)),
                    (Operation::Add, b'D') => (f64::from_bits(old) + f64::from_bits(first)).to_bits(),
                    (Operation::Add, _) => old.wrapping_add(first),
                    (Operation::Or, _) => old | first,
                    (Operation::And, _) => old & first,
                    (Operation::Xor, _) => old ^ first,
                    _ => first,
                };
                Some(self.reorder(new))
            });
            core::hint::black_box(self.holder);
            Ok(match operation {
                Operation::CompareAndSet => (old == expected).to_bits(),
                _ => normalise(self.letter, self.reorder(old)),
            })
        }
    }

    /// Atomically stores what `change` makes of the stored bits, if anything. Returns those that were there.
    unsafe fn update(&self, change: impl Fn(u64) -> Option<u64>) -> u64 {
        macro_rules! update {
            ($atomic:ident) => {{
                // SAFETY: the caller has checked that the variable is there, and is aligned.
                let atomic = unsafe { $atomic::from_ptr(self.address.cast()) };
                let (Ok(old) | Err(old)) = atomic.fetch_update(SeqCst, SeqCst, |old| Some(change(old as u64)? as _));
                old as u64
            }};
        }
        match self.size_bytes() {
            1 => update!(AtomicU8),
            2 => update!(AtomicU16),
            4 => update!(AtomicU32),
            _ => update!(AtomicU64),
        }
    }
}

/// The start of a `ByteBuffer`'s bytes, and its limit.
fn buffer_bytes(thread: &Thread, buffer: Object, operation: Operation) -> Result<(*mut u8, usize)> {
    if operation != Operation::Get && BUFFER_IS_READ_ONLY.get(thread, buffer)? {
        return Err(throw!(thread, "java/nio/ReadOnlyBufferException"));
    }
    let limit = BUFFER_LIMIT.get(thread, buffer)?;
    let start = match (BUFFER_ADDRESS.get(thread, buffer)?, BUFFER_ARRAY.get(thread, buffer)?) {
        (0, Some(array)) => array.byte_range(thread, BUFFER_OFFSET.get(thread, buffer)?, limit)?.as_mut_ptr(),
        (0, None) => return Err(thread.throw_null()),
        (address, _) => address as *mut u8,
    };
    Ok((start, limit as usize))
}
