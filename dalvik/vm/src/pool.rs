//! What the indexes in one DEX file's code stand for, as one loader resolves them. Each is resolved once.

use core::sync::atomic::AtomicU8;
use core::sync::atomic::Ordering::Relaxed;

use alloc::boxed::Box;
use quoll_dex::DexFile;

use crate::names::{Pretty, Text};
use crate::{Class, Field, JavaString, Loader, LowCell, Method, Result, Signature, Thread, arena, errors};

pub struct Pool {
    /// Code that the runtime generates has no file. Its pool is filled before it runs.
    pub file: Option<&'static DexFile<'static>>,
    pub loader: &'static Loader,
    /// Whether its code runs without the verifier and without checks of access.
    pub is_trusted: bool,
    pub classes: &'static [LowCell<Class>],
    pub fields: &'static [LowCell<Field>],
    pub methods: &'static [LowCell<Method>],
    /// 1 for each class that could not be loaded. The verifier relies on it never loading later.
    failures: Box<[AtomicU8]>,
}

impl Pool {
    pub fn new(file: &'static DexFile<'static>, loader: &'static Loader) -> &'static Self {
        let counts = [file.type_count(), file.field_count(), file.method_count()].map(|count| count as usize);
        Self::with_counts(Some(file), loader, counts)
    }

    /// An empty pool for generated code, with room for so many classes, fields and methods.
    pub fn generated(loader: &'static Loader, counts: [usize; 3]) -> &'static Self {
        Self::with_counts(None, loader, counts)
    }

    fn with_counts(
        file: Option<&'static DexFile<'static>>,
        loader: &'static Loader,
        counts: [usize; 3],
    ) -> &'static Self {
        let is_trusted = file.is_none() || loader.is_boot();
        let failures = (0..if is_trusted { 0 } else { counts[0] }).map(|_| AtomicU8::new(0)).collect();
        let (classes, fields, methods) =
            (arena::empty_cells(counts[0]), arena::empty_cells(counts[1]), arena::empty_cells(counts[2]));
        arena::keep(Self { file, loader, is_trusted, classes, fields, methods, failures })
    }

    fn dex(&self) -> &'static DexFile<'static> {
        self.file.expect("generated code names only what its pool was given")
    }

    pub fn string(&self, thread: &Thread, index: u32) -> Result<JavaString> {
        JavaString::literal(thread, self.dex().string(index))
    }

    #[inline]
    pub fn class(&self, thread: &Thread, index: u32) -> Result<&'static Class> {
        self.classes[index as usize].get().map_or_else(|| self.resolve_class(thread, index), Ok)
    }

    #[inline(never)]
    fn resolve_class(&self, thread: &Thread, index: u32) -> Result<&'static Class> {
        let (descriptor, failure) = (self.dex().type_descriptor(index), self.failures.get(index as usize));
        let result = self.loader.load(thread, descriptor);
        match (result, failure) {
            (Ok(_), Some(failure)) if failure.load(Relaxed) != 0 => {
                Err(throw!(thread, errors::NO_CLASS_DEF_FOUND, "Failed resolution of: {}", Text(descriptor)))
            }
            (Ok(class), _) => Ok(self.classes[index as usize].set_once(class)),
            (Err(_), Some(failure)) if thread.exception_is(errors::LINKAGE) => {
                failure.store(1, Relaxed);
                result
            }
            _ => result,
        }
    }

    #[inline]
    pub fn field(&self, thread: &Thread, index: u32) -> Result<&'static Field> {
        self.fields[index as usize].get().map_or_else(|| self.resolve_field(thread, index), Ok)
    }

    #[inline(never)]
    fn resolve_field(&self, thread: &Thread, index: u32) -> Result<&'static Field> {
        let (file, id) = (self.dex(), self.dex().field_id(index));
        let class = self.class(thread, id.class)?;
        let own = self.defines(class).then(|| class.fields.iter().find(|field| field.index == index)).flatten();
        let (name, descriptor) = (file.string(id.name), file.type_descriptor(id.ty));
        let field = own.or_else(|| class.find_field(name, descriptor)).ok_or_else(|| {
            let (name, descriptor, class) = (Text(name), Text(descriptor), Text(class.descriptor));
            throw!(
                thread,
                errors::NO_SUCH_FIELD_ERROR,
                "No field {name} of type {descriptor} in class {class} or its superclasses"
            )
        })?;
        self.loader.share_field(thread, field)?;
        Ok(self.fields[index as usize].set_once(field))
    }

    #[inline]
    pub fn method(&self, thread: &Thread, index: u32) -> Result<&'static Method> {
        self.methods[index as usize].get().map_or_else(|| self.resolve_method(thread, index), Ok)
    }

    #[inline(never)]
    fn resolve_method(&self, thread: &Thread, index: u32) -> Result<&'static Method> {
        let (file, id) = (self.dex(), self.dex().method_id(index));
        let class = self.class(thread, id.class)?;
        let own = self.defines(class).then(|| class.methods.iter().find(|method| method.index == index)).flatten();
        let (name, signature) = (file.string(id.name), Signature { file, proto: id.proto });
        let method = own.or_else(|| class.find_method(name, signature)).ok_or_else(|| {
            let (name, class) = (Text(name), Text(class.descriptor));
            throw!(
                thread,
                errors::NO_SUCH_METHOD_ERROR,
                "No method {name}{signature} in class {class} or its super classes"
            )
        })?;
        self.loader.share_method(thread, method)?;
        Ok(self.methods[index as usize].set_once(method))
    }

    /// The class through which the method `index` is named, if the pool has a file to say so.
    pub fn method_class(&self, thread: &Thread, index: u32) -> Result<Option<&'static Class>> {
        self.file.map(|file| self.class(thread, file.method_id(index).class)).transpose()
    }

    /// Shows the method `index` as source code would, whether it resolves or not.
    pub fn describe_method(&self, index: u32) -> alloc::string::String {
        let Some(file) = self.file else {
            return self.methods[index as usize]
                .get()
                .map_or_else(Default::default, |method| alloc::format!("{method}"));
        };
        let id = file.method_id(index);
        let signature = Signature { file, proto: id.proto };
        let parameters: alloc::vec::Vec<_> =
            signature.parameter_descriptors().map(|name| alloc::format!("{}", Pretty(name))).collect();
        let (result, class) = (Pretty(signature.return_descriptor()), Pretty(file.type_descriptor(id.class)));
        alloc::format!("{result} {class}.{}({})", Text(file.string(id.name)), parameters.join(", "))
    }

    fn defines(&self, class: &Class) -> bool {
        class.source.is_some_and(|source| core::ptr::eq(source.pool, self))
    }
}
