//! `EmulatedStackFrame`, in which libcore's transformers get their arguments and leave their result.
//!
//! References are in one array and primitive values in another, with four or eight bytes each. The result comes last.
//! Transformers copy between frames without checks, so each value that is read from one is checked here.

use quoll_vm::{Array, BootClass, BootField, Class, Object, Result, Thread, Thrown, Value, errors, runtime};

use super::Prototype;
use crate::Objects;
use crate::primitive::width;
use crate::words::{Words, take};

const NAME: &str = "dalvik/system/EmulatedStackFrame";

static CLASS: BootClass = BootClass::new(NAME);
static TYPE: BootField<Option<Object>> = BootField::new(NAME, "type");
static CALL_SITE_TYPE: BootField<Option<Object>> = BootField::new(NAME, "callsiteType");
static REFERENCES: BootField<Option<Objects>> = BootField::new(NAME, "references");
static BYTES: BootField<Option<Array<i8>>> = BootField::new(NAME, "stackFrame");

pub struct Frame {
    pub object: Object,
    references: Objects,
    bytes: Array<i8>,
}

/// Where a value is: an index into each array.
#[derive(Clone, Copy, Default)]
struct Place {
    reference: usize,
    byte: usize,
}

impl Place {
    fn after(self, class: &Class) -> Self {
        match class.shorty() {
            b'L' => Self { reference: self.reference + 1, ..self },
            letter => Self { byte: self.byte + 4 * width(letter), ..self },
        }
    }

    /// libcore gives even `void` four bytes.
    fn end(prototype: &Prototype) -> Self {
        let end = Self::of_result(prototype).after(prototype.result);
        Self { byte: end.byte + if prototype.result.shorty() == b'V' { 4 } else { 0 }, ..end }
    }

    fn of_result(prototype: &Prototype) -> Self {
        prototype.parameters.iter().fold(Self::default(), |place, class| place.after(class))
    }
}

impl Frame {
    /// Whether a call of this type is a transformer's, which passes a frame in place of the arguments.
    pub fn is_passed_by(thread: &Thread, site: &Prototype) -> Result<bool> {
        let [only] = site.parameters[..] else { return Ok(false) };
        Ok(only.name_with_slashes() == NAME.as_bytes() && only == CLASS.get(thread)?)
    }

    /// The frame that `object` is, and its type.
    pub fn of(thread: &Thread, object: Object) -> Result<(Self, Prototype)> {
        let arrays = REFERENCES.get(thread, object)?.zip(BYTES.get(thread, object)?);
        let (references, bytes) = arrays.ok_or_else(|| thread.throw_null())?;
        Ok((Self { object, references, bytes }, Prototype::of(thread, TYPE.get(thread, object)?)?))
    }

    /// # Safety
    ///
    /// `words` must have the prototype's parameters.
    pub unsafe fn new(thread: &Thread, prototype: &Prototype, site: &Prototype, mut words: &[u32]) -> Result<Self> {
        let end = Place::end(prototype);
        let (references, bytes) =
            (Objects::of(thread, runtime().object, end.reference)?, Array::new(thread, end.byte)?);
        let this = Self { object: Object::allocate(thread, CLASS.get(thread)?)?, references, bytes };
        TYPE.set(thread, this.object, Some(prototype.object))?;
        CALL_SITE_TYPE.set(thread, this.object, Some(site.object))?;
        REFERENCES.set(thread, this.object, Some(references))?;
        BYTES.set(thread, this.object, Some(bytes))?;
        let mut place = Place::default();
        for class in &prototype.parameters {
            // SAFETY: the caller's promise.
            unsafe { this.write(thread, place, class, take(&mut words, class.shorty())) }?;
            place = place.after(class);
        }
        Ok(this)
    }

    pub fn read_arguments(&self, thread: &Thread, prototype: &Prototype, words: &mut Words) -> Result<()> {
        let mut place = Place::default();
        for class in &prototype.parameters {
            words.push(thread, class.shorty(), self.read(thread, place, class)?)?;
            place = place.after(class);
        }
        Ok(())
    }

    pub fn result(&self, thread: &Thread, prototype: &Prototype) -> Result<u64> {
        self.read(thread, Place::of_result(prototype), prototype.result)
    }

    /// # Safety
    ///
    /// The bits must be a value of the prototype's result.
    pub unsafe fn set_result(&self, thread: &Thread, prototype: &Prototype, bits: u64) -> Result<()> {
        // SAFETY: the caller's promise.
        unsafe { self.write(thread, Place::of_result(prototype), prototype.result, bits) }
    }

    fn primitive_bytes(&self, thread: &Thread, place: Place, class: &Class) -> Result<&mut [u8]> {
        self.bytes.byte_range(thread, place.byte as i32, 4 * width(class.shorty()) as i32)
    }

    fn read(&self, thread: &Thread, place: Place, class: &Class) -> Result<u64> {
        if class.is_primitive() {
            let bytes = self.primitive_bytes(thread, place, class)?;
            return Ok(bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
        }
        match self.references.get(place.reference).ok_or_else(|| throw_short(thread))? {
            Some(object) if !object.is_instance_of(class) => Err(thread.throw_cast(object.class(), class)),
            value => Ok(value.to_bits()),
        }
    }

    unsafe fn write(&self, thread: &Thread, place: Place, class: &Class, bits: u64) -> Result<()> {
        if !class.is_primitive() {
            // SAFETY: the caller vouches for the bits.
            return self.references.set(thread, place.reference, unsafe { Object::from_raw(bits as u32) });
        }
        let bytes = self.primitive_bytes(thread, place, class)?;
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
        Ok(())
    }
}

fn throw_short(thread: &Thread) -> Thrown {
    throw!(thread, errors::ILLEGAL_ARGUMENT, "the frame is too short for its type")
}
