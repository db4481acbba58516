//! Classes as the runtime knows them. Each is linked whole when it is defined, and is never unloaded.

mod define;
mod dispatch;
mod initialise;
mod layout;
mod members;
mod mirror;

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};
use core::{fmt, iter, ptr};

pub use define::Definition;
pub use dispatch::Interface;
use quoll_dex::{DexFile, access};
use quoll_heap::{Shape, Strength};

pub use crate::array::{LENGTH_OFFSET, elements_offset};
use crate::names::{self, Pretty};
use crate::{Field, Loader, LowCell, Method, Pool};

/// How many superclasses [`Class::display`] holds.
pub const DISPLAY_DEPTH: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    Class,
    Interface,
    Array,
    /// Or `void`.
    Primitive,
}

/// Where a class came from.
#[derive(Clone, Copy)]
pub struct Source {
    pub pool: &'static Pool,
    /// The index of its `class_def`.
    pub index: u32,
}

impl Source {
    pub fn file(self) -> &'static DexFile<'static> {
        self.pool.file.expect("a source is in a file")
    }
}

/// Its virtual table follows it in memory, as 32-bit addresses of methods.
#[repr(C)]
pub struct Class {
    /// What the collector knows of its instances. An object's header points here.
    pub shape: Shape,
    /// The addresses of its superclasses and of itself, from `Object` down, and then zeros.
    pub display: [u32; DISPLAY_DEPTH],
    /// Its own place in a subtype's display. It is `DISPLAY_DEPTH` if the display cannot answer for it.
    pub display_index: u32,
    /// The address of the last type that it was found by a search to be a subtype of.
    pub last_supertype: AtomicU32,
    /// Its `java.lang.Class`, or 0 before that is made.
    pub mirror: AtomicU32,
    /// The address of the table through which compiled code calls its interfaces' methods.
    pub(crate) dispatch: AtomicU32,
    statics: AtomicU32,
    pub state: AtomicU8,
    pub kind: Kind,
    pub is_finalizable: bool,
    pub(crate) is_verified: AtomicBool,
    pub access_flags: u32,
    pub instance_bytes: u32,
    /// For an array, the size of an element as a power of two.
    pub element_shift: u32,
    pub vtable_length: u32,
    /// Held by the thread that initialises it.
    initialiser: AtomicU32,
    /// What its initialisation threw, or 0.
    failure: AtomicU32,
    array: LowCell<Class>,
    pub(crate) delegates: LowCell<Class>,
    /// Those of all its methods, in order, if it has any.
    pub(crate) traps: LowCell<alloc::vec::Vec<quoll_verifier::Trap>>,
    pub descriptor: &'static [u8],
    pub loader: &'static Loader,
    pub superclass: Option<&'static Class>,
    pub component: Option<&'static Class>,
    pub direct_interfaces: &'static [&'static Class],
    /// All that it implements or extends, each after its own superinterfaces.
    pub interfaces: &'static [Interface],
    /// Those that it declares. From a file they are in its order: static fields and direct methods first.
    pub fields: &'static [Field],
    pub methods: &'static [Method],
    /// The offsets of an instance's counted references, in ascending order.
    pub references: &'static [u32],
    /// For a `Reference`, where its referent is.
    pub referent: Option<(u32, Strength)>,
    statics_layout: Option<(u32, &'static [u32])>,
    pub source: Option<Source>,
}

impl Class {
    pub const VTABLE_OFFSET: usize = size_of::<Self>();

    /// # Safety
    ///
    /// `address` must be a class's.
    #[inline(always)]
    pub unsafe fn from_address(address: u32) -> &'static Self {
        // SAFETY: the caller's promise.
        unsafe { &*(address as usize as *const Self) }
    }

    #[inline(always)]
    pub fn address(&self) -> u32 {
        ptr::from_ref(self) as usize as u32
    }

    /// Whether it has any of the access flags in `flags`.
    #[inline]
    pub fn has(&self, flags: u32) -> bool {
        self.access_flags & flags != 0
    }

    #[inline]
    pub fn is_interface(&self) -> bool {
        self.kind == Kind::Interface
    }

    #[inline]
    pub fn is_primitive(&self) -> bool {
        self.kind == Kind::Primitive
    }

    pub fn is_array(&self) -> bool {
        self.kind == Kind::Array
    }

    pub fn is_instantiable(&self) -> bool {
        self.kind == Kind::Class && !self.has(access::ABSTRACT)
    }

    /// The letter of its descriptor if it is primitive, and otherwise `L`.
    pub fn shorty(&self) -> u8 {
        if self.is_primitive() { self.descriptor[0] } else { b'L' }
    }

    /// `java/lang/String`, or the descriptor of an array or of a primitive type.
    pub fn name_with_slashes(&self) -> &'static [u8] {
        self.descriptor.strip_prefix(b"L").map_or(self.descriptor, |name| &name[..name.len() - 1])
    }

    /// Itself, and then each superclass.
    pub fn superclasses(&'static self) -> impl Iterator<Item = &'static Self> + Clone {
        iter::successors(Some(self), |class| class.superclass)
    }

    /// What is left without any dimension of an array.
    pub fn element_type(&self) -> &Self {
        iter::successors(Some(self), |class| class.component).last().unwrap_or(self)
    }

    /// Whether both are in one package of one loader.
    pub fn is_in_package_of(&self, other: &Self) -> bool {
        let (this, other) = (self.element_type(), other.element_type());
        ptr::eq(this.loader, other.loader) && names::package(this.descriptor) == names::package(other.descriptor)
    }

    #[inline(always)]
    pub fn is_subtype_of(&self, other: &Self) -> bool {
        match self.display.get(other.display_index as usize) {
            Some(&found) => found == other.address(),
            None => {
                self == other || self.last_supertype.load(Relaxed) == other.address() || self.search_supertypes(other)
            }
        }
    }

    #[inline(never)]
    fn search_supertypes(&self, other: &Self) -> bool {
        let found = match (other.kind, self.component, other.component) {
            (Kind::Interface, ..) => self.interfaces.iter().any(|interface| interface.class == other),
            (Kind::Array, Some(this), Some(other)) => this.is_subtype_of(other),
            (Kind::Class, ..) => self.superclass.is_some_and(|above| above.superclasses().any(|class| class == other)),
            _ => false,
        };
        if found {
            self.last_supertype.store(other.address(), Relaxed);
        }
        found
    }
}

impl PartialEq for Class {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

impl Eq for Class {}

/// Shows it as source code would.
impl fmt::Display for Class {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        Pretty(self.descriptor).fmt(formatter)
    }
}
