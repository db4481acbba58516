//! A hierarchy for the verifier, read straight from DEX files: the boot class path, then those of a program.

use std::collections::HashMap;

use anyhow::Result;
use quoll_classlib::ClassLibrary;
use quoll_dex::archive::Bytes;
use quoll_dex::{DexFile, access, mutf8};
use quoll_verifier::{Conditions, Error, Hierarchy};

/// Opens the boot class path, with every check.
pub fn boot_files(library: &ClassLibrary) -> Result<Vec<DexFile<'static>>> {
    let paths =
        library.files()?.into_iter().map(|(_, path)| path).filter(|path| path.extension() == Some("dex".as_ref()));
    paths.map(|path| Ok(DexFile::open(Bytes::copy(&fs_err::read(path)?)?.leak())?)).collect()
}

struct Class {
    descriptor: Vec<u8>,
    is_interface: bool,
    superclass: Option<usize>,
    supertypes: Vec<usize>,
}

pub struct ClassPath<'f> {
    boot: &'f [DexFile<'f>],
    files: &'f [DexFile<'f>],
    classes: Vec<Class>,
    indexes: HashMap<Vec<u8>, Option<usize>>,
    /// What the verifier asked for.
    pub asked: Vec<String>,
}

impl<'f> ClassPath<'f> {
    pub fn new(boot: &'f [DexFile<'f>], files: &'f [DexFile<'f>]) -> Self {
        Self { boot, files, classes: Vec::new(), indexes: HashMap::new(), asked: Vec::new() }
    }

    pub fn accepts(boot: &[DexFile], file: &DexFile) -> bool {
        ClassPath::new(boot, std::slice::from_ref(file)).verify(file).iter().all(Result::is_ok)
    }

    /// Verifies each class of `file` that can be loaded.
    pub fn verify<'a>(&mut self, file: &DexFile<'a>) -> Vec<Result<Conditions<'a>, Error>> {
        let verify = |class| {
            self.load(file.type_descriptor(file.class_def(class).class))?;
            Some(quoll_verifier::verify(file, class, self))
        };
        (0..file.class_count()).filter_map(verify).collect()
    }

    fn load(&mut self, descriptor: &[u8]) -> Option<usize> {
        if let Some(&index) = self.indexes.get(descriptor) {
            return index;
        }
        // A class that is its own supertype finds this.
        self.indexes.insert(descriptor.to_vec(), None);
        let mut files = self.boot.iter().chain(self.files);
        let (file, definition) = files.find_map(|file| Some((file, file.class_def(file.find_class(descriptor)?))))?;
        let parents = definition.superclass.into_iter().chain(definition.interfaces.iter().map(|&ty| ty.into()));
        let parents: Vec<usize> = parents.map(|ty| self.load(file.type_descriptor(ty))).collect::<Option<_>>()?;
        let index = self.classes.len();
        let inherited = parents.iter().flat_map(|&parent| self.classes[parent].supertypes.clone());
        self.classes.push(Class {
            descriptor: descriptor.to_vec(),
            is_interface: definition.access_flags & access::INTERFACE != 0,
            superclass: definition.superclass.map(|_| parents[0]),
            supertypes: inherited.chain([index]).collect(),
        });
        self.indexes.insert(descriptor.to_vec(), Some(index));
        Some(index)
    }
}

impl Hierarchy for ClassPath<'_> {
    type Class = usize;

    fn resolve(&mut self, descriptor: &[u8]) -> Option<usize> {
        assert_eq!(descriptor[0], b'L');
        self.asked.push(mutf8::to_string(descriptor));
        self.load(descriptor)
    }

    fn descriptor(&self, class: usize) -> &[u8] {
        &self.classes[class].descriptor
    }

    fn is_interface(&self, class: usize) -> bool {
        self.classes[class].is_interface
    }

    fn superclass(&self, class: usize) -> Option<usize> {
        self.classes[class].superclass
    }

    fn is_subtype(&self, class: usize, other: usize) -> bool {
        self.classes[class].supertypes.contains(&other)
    }
}
