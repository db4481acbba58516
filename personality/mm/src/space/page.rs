//! One page of an address space: its frame, and the capability that maps it.

use sys::{Frame, Mappable, Mapping, VSpace};

use crate::Access;
use crate::cache_page::CachePage;
use crate::prelude::*;

/// What anonymous memory shows until it is written.
static ZEROS: Late<Frame> = Late::new();

pub fn init() {
    ZEROS.init(Frame::zeroed().expect("there is memory at start-up"));
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// The space's own copy. It may still be shared since a fork.
    Private,
    Zeros,
    Cached,
    /// The same in a locked region, which holds it in memory.
    Locked,
}

pub struct Page<F> {
    /// Dropped before the frame.
    mapping: Option<Mapping>,
    pub frame: F,
    cached: Option<Arc<CachePage>>,
    /// What may be done with it. The hardware allows either that or nothing.
    pub access: Access,
    kind: Kind,
}

impl<F> Drop for Page<F> {
    #[inline]
    fn drop(&mut self) {
        let Some(page) = &self.cached else { return };
        if self.kind == Kind::Locked {
            page.let_go();
        }
        if let Some(mapping) = self.mapping.take_if(|_| page.keeps_capability()) {
            page.spare.keep(mapping);
        }
    }
}

impl Page<Frame> {
    pub fn zeros() -> Self {
        Self { mapping: None, frame: ZEROS.clone(), cached: None, access: Access::empty(), kind: Kind::Zeros }
    }

    #[inline]
    pub fn of_object(page: Arc<CachePage>, is_locked: bool) -> Self {
        let (mapping, frame) = (page.spare.take(), page.frame.clone());
        let mut page = Self { mapping, frame, cached: Some(page), access: Access::empty(), kind: Kind::Cached };
        page.set_locked(is_locked);
        page
    }

    pub fn cached(&self) -> Option<&Arc<CachePage>> {
        self.cached.as_ref()
    }

    pub fn is_private(&self) -> bool {
        self.kind == Kind::Private
    }

    pub fn is_locked(&self) -> bool {
        self.kind == Kind::Locked
    }

    /// Whether the resident size counts it.
    pub fn is_resident(&self) -> bool {
        self.kind != Kind::Zeros
    }

    #[inline]
    pub fn set_locked(&mut self, is_locked: bool) {
        let Some(page) = self.cached.as_ref().filter(|_| is_locked != self.is_locked()) else { return };
        if is_locked {
            page.hold();
            self.kind = Kind::Locked;
        } else {
            page.let_go();
            self.kind = Kind::Cached;
        }
    }
}

impl<F: Mappable + Clone> Page<F> {
    pub fn private(frame: F) -> Self {
        Self { mapping: None, frame, cached: None, access: Access::empty(), kind: Kind::Private }
    }

    /// Maps it for `access`, which is not empty. The hardware must have the tables for it.
    #[inline(always)]
    pub fn show(&mut self, vspace: &VSpace, address: u64, access: Access) -> Result {
        let mapping = match &mut self.mapping {
            Some(mapping) => mapping,
            none => none.insert(Mapping::new(&self.frame)?),
        };
        vspace.show(&self.frame, mapping, address, access);
        self.access = access;
        Ok(())
    }

    #[inline]
    pub fn unmap(&mut self) {
        self.mapping.iter_mut().for_each(Mapping::unmap);
    }

    /// Takes away whatever is not in `access`, from a page that the hardware maps.
    #[inline]
    pub fn restrict(&mut self, vspace: &VSpace, address: u64, access: Access) {
        let left = self.access & access;
        match &mut self.mapping {
            Some(mapping) if left.is_empty() => mapping.unmap(),
            Some(mapping) if left != self.access => vspace.show(&self.frame, mapping, address, left),
            _ => {}
        }
        self.access = left;
    }
}
