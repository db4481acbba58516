//! One page of an address space: what it holds, and the capability that maps it.

use sys::{Frame, LargeFrame, Mapping, SpareMapping, VSpace};

use crate::Access;
use crate::cache_page::CachePage;
use crate::prelude::*;

/// What anonymous memory shows until it is written.
static ZEROS: Late<Frame> = Late::new();
/// A page that is read is often written next, and then gives back the capability that showed it zeros.
static ZEROS_SPARE: SpareMapping = SpareMapping::new();

pub fn init() {
    ZEROS.init(Frame::zeroed().expect("there is memory at start-up"));
}

/// What a small page holds.
pub enum Small {
    /// The space's own copy. It may still be shared since a fork.
    Private(Frame),
    Zeros,
    Cached(Arc<CachePage>),
    /// The same in a locked region, which holds it in memory.
    Locked(Arc<CachePage>),
}

/// What a page of either size holds.
pub trait Contents {
    fn new_mapping(&self) -> Result<Mapping>;

    /// The page is being dropped. Its mapping may be taken.
    fn retire(&self, _mapping: &mut Option<Mapping>) {}
}

impl Contents for LargeFrame {
    fn new_mapping(&self) -> Result<Mapping> {
        Mapping::new(self)
    }
}

impl Contents for Small {
    #[inline(always)]
    fn new_mapping(&self) -> Result<Mapping> {
        let (spare, frame) = match self {
            Self::Private(frame) => (None, frame),
            Self::Zeros => (ZEROS_SPARE.take(), &*ZEROS),
            Self::Cached(page) | Self::Locked(page) => (page.spare.take(), &page.frame),
        };
        spare.map_or_else(|| Mapping::new(frame), Ok)
    }

    #[inline(always)]
    fn retire(&self, mapping: &mut Option<Mapping>) {
        if let Self::Locked(page) = self {
            page.let_go();
        }
        let spare = match self {
            Self::Zeros => &ZEROS_SPARE,
            Self::Cached(page) | Self::Locked(page) if page.keeps_capability() => &page.spare,
            _ => return,
        };
        mapping.take().into_iter().for_each(|mapping| spare.keep(mapping));
    }
}

pub struct Page<C: Contents = Small> {
    /// Dropped before the frame.
    mapping: Option<Mapping>,
    pub contents: C,
    /// What may be done with it. The hardware allows either that or nothing.
    pub access: Access,
}

impl<C: Contents> Drop for Page<C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.contents.retire(&mut self.mapping);
    }
}

impl Page {
    #[inline(always)]
    pub fn private(frame: Frame) -> Self {
        Self::new(Small::Private(frame))
    }

    #[inline(always)]
    pub fn of_object(page: Arc<CachePage>, is_locked: bool) -> Self {
        if is_locked {
            page.hold();
        }
        Self::new(if is_locked { Small::Locked(page) } else { Small::Cached(page) })
    }

    #[inline(always)]
    pub fn frame(&self) -> &Frame {
        match &self.contents {
            Small::Private(frame) => frame,
            Small::Zeros => &ZEROS,
            Small::Cached(page) | Small::Locked(page) => &page.frame,
        }
    }

    #[inline(always)]
    pub fn private_frame(&self) -> Option<&Frame> {
        if let Small::Private(frame) = &self.contents { Some(frame) } else { None }
    }

    #[inline(always)]
    pub fn cached(&self) -> Option<&Arc<CachePage>> {
        if let Small::Cached(page) | Small::Locked(page) = &self.contents { Some(page) } else { None }
    }

    /// Whether the resident size counts it.
    #[inline(always)]
    pub fn is_resident(&self) -> bool {
        !matches!(self.contents, Small::Zeros)
    }

    /// Drops it, with no call for the work that every page needs.
    #[inline(always)]
    pub fn discard(mut self) {
        self.contents.retire(&mut self.mapping);
        self.mapping = None;
        self.contents = Small::Zeros;
        // It holds nothing now.
        core::mem::forget(self);
    }

    pub fn set_locked(&mut self, is_locked: bool) {
        self.contents = match &self.contents {
            Small::Cached(page) if is_locked => {
                page.hold();
                Small::Locked(page.clone())
            }
            Small::Locked(page) if !is_locked => {
                page.let_go();
                Small::Cached(page.clone())
            }
            _ => return,
        };
    }
}

impl<C: Contents> Page<C> {
    #[inline(always)]
    pub fn new(contents: C) -> Self {
        Self { mapping: None, contents, access: Access::empty() }
    }

    /// Maps it for `access`, which is not empty. The hardware must have the tables for it.
    #[inline(always)]
    pub fn show(&mut self, vspace: &VSpace, address: u64, access: Access) -> Result {
        let mapping = match &mut self.mapping {
            Some(mapping) => mapping,
            none => none.insert(self.contents.new_mapping()?),
        };
        vspace.grant(mapping, address, access);
        self.access = access;
        Ok(())
    }

    #[inline(always)]
    pub fn unmap(&mut self) {
        self.mapping.iter_mut().for_each(Mapping::unmap);
    }

    /// Takes away whatever is not in `access`, from a page that the hardware maps.
    #[inline]
    pub fn restrict(&mut self, vspace: &VSpace, address: u64, access: Access) {
        let left = self.access & access;
        match &mut self.mapping {
            Some(mapping) if left.is_empty() => mapping.unmap(),
            Some(mapping) if left != self.access => vspace.restrict(mapping, address, left),
            _ => {}
        }
        self.access = left;
    }
}
