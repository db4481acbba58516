//! Reference types: their names, how they merge, and which fits which.
//!
//! Most merges are of registers that are never read again. So a merge loads nothing and keeps a union of the names,
//! until there are too many. A value whose class is missing can only be null, so it fits everything.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use quoll_dex::DexFile;
use smallvec::{SmallVec, smallvec};

use crate::Hierarchy;
use crate::error::{Result, pretty, reject};
use crate::limits::Budget;
use crate::types::{Form, Type};

const MAX_UNION: usize = 6;
/// Past this many unions in a class, merges load classes, which keeps the memory bounded.
const MAX_UNIONS: usize = 1 << 14;
/// What a search of a table, or a question to the hierarchy, is charged.
const SEARCH_STEPS: usize = 32;

type Names = SmallVec<[u32; MAX_UNION]>;

/// The classes that instructions imply.
#[derive(Clone, Copy)]
pub(crate) enum Known {
    Object,
    String,
    Class,
    Throwable,
    MethodHandle,
    MethodType,
}

const KNOWN: [&[u8]; 6] = [
    b"Ljava/lang/Object;",
    b"Ljava/lang/String;",
    b"Ljava/lang/Class;",
    b"Ljava/lang/Throwable;",
    b"Ljava/lang/invoke/MethodHandle;",
    b"Ljava/lang/invoke/MethodType;",
];
const OBJECT: &[u8] = KNOWN[Known::Object as usize];

/// Whether a value may be used as some type. The worse answer is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    Yes,
    /// The type that is wanted is missing.
    Missing,
    No,
}

/// A class, or an array of it. `None` is the type of nothing but null.
pub(crate) type Joined<C> = Option<(usize, C)>;

pub(crate) struct References<'v, 'a, H: Hierarchy> {
    file: &'v DexFile<'a>,
    hierarchy: &'v mut H,
    pub budget: Budget,
    /// The names that the file lacks. They are numbered after its types.
    extra_names: Vec<&'a [u8]>,
    names: BTreeMap<&'a [u8], u32>,
    known: [Option<u32>; KNOWN.len()],
    classes: BTreeMap<&'a [u8], Option<H::Class>>,
    unions: Vec<Names>,
    union_indexes: BTreeMap<Names, usize>,
    joined: Vec<Joined<H::Class>>,
    pub absent: BTreeSet<&'a [u8]>,
}

/// The number of dimensions, and the descriptor of the innermost element.
fn split(descriptor: &[u8]) -> (usize, &[u8]) {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    (dimensions, &descriptor[dimensions..])
}

impl<'v, 'a, H: Hierarchy> References<'v, 'a, H> {
    pub fn new(file: &'v DexFile<'a>, hierarchy: &'v mut H) -> Self {
        Self {
            file,
            hierarchy,
            budget: Budget::default(),
            extra_names: Vec::new(),
            names: BTreeMap::new(),
            known: [None; KNOWN.len()],
            classes: BTreeMap::new(),
            unions: Vec::new(),
            union_indexes: BTreeMap::new(),
            joined: Vec::new(),
            absent: BTreeSet::new(),
        }
    }

    pub fn descriptor(&mut self, name: u32) -> &'a [u8] {
        let descriptor = match name.checked_sub(self.file.type_count()) {
            Some(extra) => self.extra_names[extra as usize],
            None => self.file.type_descriptor(name),
        };
        self.budget.note(descriptor.len() / 4);
        descriptor
    }

    pub fn name(&mut self, descriptor: &'a [u8]) -> u32 {
        self.budget.note(SEARCH_STEPS);
        *self.names.entry(descriptor).or_insert_with(|| {
            self.file.find_type(descriptor).unwrap_or_else(|| {
                self.extra_names.push(descriptor);
                self.file.type_count() + self.extra_names.len() as u32 - 1
            })
        })
    }

    pub fn known_name(&mut self, known: Known) -> u32 {
        let name = self.known[known as usize].unwrap_or_else(|| self.name(KNOWN[known as usize]));
        *self.known[known as usize].insert(name)
    }

    pub fn known(&mut self, known: Known) -> Type {
        Type::named(self.known_name(known))
    }

    fn resolve(&mut self, descriptor: &'a [u8]) -> Option<H::Class> {
        self.budget.note(SEARCH_STEPS);
        *self.classes.entry(descriptor).or_insert_with(|| self.hierarchy.resolve(descriptor))
    }

    /// The class of a value. If it is missing, the caller takes the value to be null.
    fn resolve_value(&mut self, descriptor: &'a [u8]) -> Option<H::Class> {
        let class = self.resolve(descriptor);
        if class.is_none() {
            self.absent.insert(descriptor);
        }
        class
    }

    /// Whether the class with this name, which is no array, is missing and is to stay so.
    pub fn is_missing(&mut self, name: u32) -> bool {
        let descriptor = self.descriptor(name);
        self.resolve_value(descriptor).is_none()
    }

    /// Whether the name is that of an array, or of a class that is there and is no interface.
    pub fn is_class_or_array(&mut self, name: u32) -> bool {
        let descriptor = self.descriptor(name);
        descriptor[0] == b'[' || self.resolve(descriptor).is_some_and(|class| !self.hierarchy.is_interface(class))
    }

    /// The names in a named type or a union.
    pub fn members(&self, ty: Type) -> Names {
        match ty.form() {
            Form::Named(name) => smallvec![name],
            Form::Union(index) => self.unions[index as usize].clone(),
            _ => Names::new(),
        }
    }

    pub fn joined(&self, index: u32) -> Joined<H::Class> {
        self.joined[index as usize]
    }

    pub fn joined_type(&mut self, joined: Joined<H::Class>) -> Type {
        self.budget.note(self.joined.len());
        Type::joined(self.joined.iter().position(|other| *other == joined).unwrap_or_else(|| {
            self.joined.push(joined);
            self.joined.len() - 1
        }))
    }

    /// The type of a register that has one of two different types.
    pub fn merge(&mut self, a: Type, b: Type) -> Result<Type> {
        if a == Type::UNDEFINED || b == Type::UNDEFINED {
            return Ok(Type::UNDEFINED);
        } else if a.form() == Form::Simple && b.form() == Form::Simple {
            return Ok(a.intersect(b));
        } else if !a.is_reference() || !b.is_reference() {
            return Ok(Type::CONFLICT);
        } else if a.is_null() || b.is_null() {
            return Ok(a.max(b));
        }
        self.budget.charge(SEARCH_STEPS)?;
        if !matches!(a.max(b).form(), Form::Joined(_)) {
            let object = self.known(Known::Object);
            if a == object || b == object {
                return Ok(object);
            }
            let mut names: SmallVec<[u32; 2 * MAX_UNION]> =
                self.members(a).into_iter().chain(self.members(b)).collect();
            names.sort_unstable();
            names.dedup();
            if names.len() <= MAX_UNION && self.unions.len() < MAX_UNIONS {
                let index = self.union_indexes.entry(Names::from_slice(&names)).or_insert_with_key(|names| {
                    self.unions.push(names.clone());
                    self.unions.len() - 1
                });
                return Ok(Type::union(*index));
            }
        }
        let mut joined = None;
        for ty in [a, b] {
            if let Form::Joined(index) = ty.form() {
                joined = self.join(joined, self.joined(index))?;
            }
            for name in self.members(ty) {
                let loaded = self.load(name)?;
                joined = self.join(joined, loaded)?;
            }
        }
        Ok(self.joined_type(joined))
    }

    fn object(&mut self) -> Result<H::Class> {
        let Some(object) = self.resolve(OBJECT) else { reject!("java.lang.Object is missing") };
        Ok(object)
    }

    /// A named type as its class. An array of a primitive type counts as an `Object`.
    fn load(&mut self, name: u32) -> Result<Joined<H::Class>> {
        Ok(match split(self.descriptor(name)) {
            (dimensions, [_primitive]) => Some((dimensions - 1, self.object()?)),
            (dimensions, element) => self.resolve_value(element).map(|class| (dimensions, class)),
        })
    }

    fn join(&mut self, a: Joined<H::Class>, b: Joined<H::Class>) -> Result<Joined<H::Class>> {
        let (Some((dimensions, mut class)), Some((other_dimensions, other))) = (a, b) else { return Ok(a.or(b)) };
        if dimensions != other_dimensions {
            return Ok(Some((dimensions.min(other_dimensions), self.object()?)));
        } else if self.hierarchy.is_subtype(class, other) {
            return Ok(b);
        }
        while !self.hierarchy.is_subtype(other, class) {
            self.budget.charge(SEARCH_STEPS)?;
            let Some(superclass) = self.hierarchy.superclass(class) else { break };
            class = superclass;
        }
        Ok(Some((dimensions, class)))
    }

    /// Whether a value of type `ty` may be used as the reference type `name`.
    #[inline]
    pub fn fit(&mut self, ty: Type, name: u32) -> Result<Fit> {
        if ty == Type::named(name) || ty.is_null() { Ok(Fit::Yes) } else { self.fit_other(ty, name) }
    }

    fn fit_other(&mut self, ty: Type, name: u32) -> Result<Fit> {
        if !ty.is_reference() {
            return Ok(Fit::No);
        } else if name == self.known_name(Known::Object) {
            return Ok(Fit::Yes);
        }
        self.budget.charge(SEARCH_STEPS)?;
        let wanted = split(self.descriptor(name));
        if let Form::Joined(index) = ty.form() {
            let Some((dimensions, class)) = self.joined(index) else { return Ok(Fit::Yes) };
            return Ok(self.fit_one(dimensions, |_| Some(class), wanted));
        }
        let mut worst = Fit::Yes;
        for member in self.members(ty).into_iter().filter(|&member| member != name) {
            worst = worst.max(match split(self.descriptor(member)) {
                (dimensions, [_primitive]) => {
                    let object = self.object()?;
                    // It is no array of objects, so with no dimension to spare it has too few.
                    let dimensions = if dimensions > wanted.0 { dimensions } else { dimensions - 1 };
                    self.fit_one(dimensions, |_| Some(object), wanted)
                }
                (dimensions, element) => self.fit_one(dimensions, |this| this.resolve_value(element), wanted),
            });
        }
        Ok(worst)
    }

    /// The same for a value with so many `dimensions`, whose innermost `element` is loaded only if it matters.
    fn fit_one(
        &mut self,
        dimensions: usize,
        element: impl FnOnce(&mut Self) -> Option<H::Class>,
        (wanted_dimensions, wanted): (usize, &'a [u8]),
    ) -> Fit {
        if wanted.len() == 1 {
            return Fit::No;
        } else if wanted == OBJECT && dimensions >= wanted_dimensions {
            return Fit::Yes;
        }
        let class = self.resolve(wanted);
        if wanted_dimensions == 0 && class.is_some_and(|class| self.hierarchy.is_interface(class)) {
            return Fit::Yes;
        }
        let Some(element) = element(self) else { return Fit::Yes };
        let Some(class) = class else { return Fit::Missing };
        let fits = match dimensions.cmp(&wanted_dimensions) {
            core::cmp::Ordering::Less => false,
            core::cmp::Ordering::Equal => self.hierarchy.is_subtype(element, class),
            core::cmp::Ordering::Greater => matches!(wanted, b"Ljava/lang/Cloneable;" | b"Ljava/io/Serializable;"),
        };
        if fits { Fit::Yes } else { Fit::No }
    }

    /// The type, for a message.
    pub fn describe(&mut self, ty: Type) -> String {
        match ty.form() {
            Form::Simple => ty.simple_name().into(),
            Form::Uninitialized(_) => "Uninitialized Reference".into(),
            Form::Named(_) | Form::Union(_) => {
                let names: Vec<String> =
                    self.members(ty).into_iter().map(|name| pretty(self.descriptor(name))).collect();
                format!("Reference: {}", names.join(" or "))
            }
            Form::Joined(index) => self.joined(index).map_or("Unresolved Reference".into(), |(dimensions, class)| {
                format!("Reference: {}{}", pretty(self.hierarchy.descriptor(class)), "[]".repeat(dimensions))
            }),
        }
    }
}
