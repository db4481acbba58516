//! A system, with every name resolved to an index.

use std::ops::Range;

pub const PAGE_BYTES: u64 = 0x1000;
pub const LARGE_PAGE_BYTES: u64 = 0x20_0000;
/// The highest id of a channel, an interrupt or a child.
pub const MAX_ID: u64 = 61;
/// Virtual and physical addresses are below this.
pub const ADDRESS_LIMIT: u64 = 1 << 40;
/// The top page is the IPC buffer, and a guard page lies between it and the stack.
pub const STACK_TOP: u64 = ADDRESS_LIMIT - 2 * PAGE_BYTES;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct System {
    /// The description in its strict form, which each [`Span`] points into.
    pub text: String,
    /// Where in [`System::text`] another element can go, after all the others.
    pub content_end: usize,
    pub regions: Vec<Region>,
    /// Protection domains. A parent comes before its children.
    pub domains: Vec<Domain>,
    pub channels: Vec<[End; 2]>,
    /// What is valid, but needs Microkit's kernel: its line, and what it is. Microkit's tool checks its details.
    pub microkit_only: Vec<(u32, &'static str)>,
}

/// The bytes of [`System::text`] that hold an element or attribute.
pub type Span = Range<usize>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pub line: u32,
    pub name: String,
    /// Where in [`System::text`] another attribute can go.
    pub attributes_at: usize,
    pub size_bytes: u64,
    /// Whether the description gives the size. If not, it is the prefill's, in whole pages.
    pub has_size: bool,
    /// The page size, if the description gives one.
    pub page_bytes: Option<u64>,
    pub phys_addr: Option<u64>,
    pub prefill: Option<Prefill>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefill {
    /// The attribute that names the file.
    pub span: Span,
    pub path: String,
    pub length_bytes: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Domain {
    pub line: u32,
    pub name: String,
    pub parent: Option<Parent>,
    pub priority: u8,
    pub budget_us: u64,
    pub passive: bool,
    pub stack_bytes: u64,
    pub program: ProgramImage,
    pub maps: Vec<Map>,
    pub irqs: Vec<Irq>,
    pub setvars: Vec<Setvar>,
    pub caps: Vec<SharedCap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parent {
    pub domain: usize,
    /// What the parent calls this child.
    pub id: u8,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProgramImage {
    pub line: u32,
    pub span: Span,
    pub path: String,
    pub path_for_symbols: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Map {
    pub line: u32,
    pub region: usize,
    pub vaddr: u64,
    pub writable: bool,
    pub executable: bool,
    pub cached: bool,
    pub has_setvar_vaddr: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Irq {
    pub line: u32,
    pub irq: u64,
    pub id: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setvar {
    pub line: u32,
    /// The attribute that names the symbol.
    pub span: Span,
    pub symbol: String,
    pub value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Number(u64),
    PrefillLength { region: usize },
    PhysicalAddress { region: usize },
}

/// A capability to part of the protection domain `from`, in a slot of the root CNode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SharedCap {
    pub line: u32,
    pub slot: u8,
    pub kind: CapKind,
    pub from: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CapKind {
    Tcb,
    SchedContext,
    VSpace,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct End {
    pub line: u32,
    pub domain: usize,
    pub id: u8,
    pub calls: bool,
    pub notifies: bool,
    pub has_setvar_id: bool,
}

impl System {
    pub fn domain_named(&self, name: &str) -> Option<usize> {
        self.domains.iter().position(|domain| domain.name == name)
    }

    /// Each channel end in `domain`, with the other end.
    pub fn ends_of(&self, domain: usize) -> impl Iterator<Item = (&End, &End)> {
        self.channels.iter().flat_map(|[a, b]| [(a, b), (b, a)]).filter(move |(own, _)| own.domain == domain)
    }

    /// Whether calls or faults can come to `domain`. If not, its input is its notification.
    pub fn has_endpoint(&self, domain: usize) -> bool {
        self.ends_of(domain).any(|(_, other)| other.calls)
            || self.domains.iter().any(|child| child.parent.is_some_and(|parent| parent.domain == domain))
    }

    pub fn addresses(&self, map: &Map) -> Range<u64> {
        map.vaddr..map.vaddr + self.regions[map.region].size_bytes
    }

    /// Whether the region starts on a large page wherever it is placed, and may have such pages.
    pub fn allows_large_pages(&self, region: usize) -> bool {
        let maps = self.domains.iter().flat_map(|domain| &domain.maps).filter(|map| map.region == region);
        let mut starts = maps.map(|map| map.vaddr).chain(self.regions[region].phys_addr);
        self.regions[region].page_bytes != Some(PAGE_BYTES) && starts.all(|start| start % LARGE_PAGE_BYTES == 0)
    }

    /// The one page size that Microkit gives the region.
    pub fn page_bytes(&self, region: usize) -> u64 {
        let whole = self.regions[region].size_bytes.is_multiple_of(LARGE_PAGE_BYTES);
        if whole && self.allows_large_pages(region) { LARGE_PAGE_BYTES } else { PAGE_BYTES }
    }

    pub fn tells_physical_address(&self, region: usize) -> bool {
        let mut setvars = self.domains.iter().flat_map(|domain| &domain.setvars);
        setvars.any(|setvar| setvar.value == Value::PhysicalAddress { region })
    }
}

impl Region {
    pub fn prefill_bytes(&self) -> u64 {
        self.prefill.as_ref().map_or(0, |prefill| prefill.length_bytes)
    }
}

impl Domain {
    pub fn stack(&self) -> Range<u64> {
        STACK_TOP - self.stack_bytes..STACK_TOP
    }
}

pub fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}
