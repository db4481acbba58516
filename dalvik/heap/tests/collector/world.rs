//! A heap with a few shapes, threads to use it, and the tracer that checks it.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::LazyLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use quoll_heap::{Heap, LENGTH_OFFSET, Mutator, Options, Ref, Shape, Strength};

/// The fields of a node. A reference object has its referent in place of `RIGHT`.
pub const LEFT: u32 = 8;
pub const RIGHT: u32 = 12;
pub const NUMBER: u32 = 16;
const NODE_BYTES: u32 = 24;
const COUNT_OFFSET: usize = 6;

pub struct Shapes {
    pub node: Shape,
    pub array: Shape,
    pub bytes: Shape,
    references: [Shape; 4],
}

pub static SHAPES: LazyLock<&'static Shapes> = LazyLock::new(|| {
    let strengths = [Strength::Soft, Strength::Weak, Strength::Finalizer, Strength::Phantom];
    let shapes = Shapes {
        node: Shape::instance(NODE_BYTES, &[LEFT, RIGHT]),
        array: Shape::reference_array(),
        bytes: Shape::primitive_array(0),
        references: strengths.map(|strength| Shape::reference(NODE_BYTES, &[LEFT], RIGHT, strength)),
    };
    let place = quoll_os::memory::map_low(size_of::<Shapes>()).unwrap().cast();
    // SAFETY: the mapping is new, large enough, and stays.
    unsafe {
        place.write(shapes);
        place.as_ref()
    }
});

/// A heap that collects often.
pub fn heap(max_mib: usize) -> &'static Heap {
    let (max_bytes, real_time_reserve_bytes) = (max_mib << 20, 8 << 20);
    Heap::new(Options { max_bytes, real_time_reserve_bytes, min_young_bytes: 64 << 10, max_young_bytes: 256 << 10 })
        .unwrap()
}

/// Attaches the calling thread for the length of `work`.
pub fn attached<R>(heap: &'static Heap, work: impl FnOnce(&Thread) -> R) -> R {
    #[inline(never)]
    fn below<R>(work: impl FnOnce() -> R) -> R {
        black_box(work)()
    }
    let thread = Box::new(Thread(Mutator::new(heap)));
    let top = 0u64;
    // SAFETY: the work runs in frames below this one, and the box stays until the end.
    unsafe { thread.attach(black_box(&raw const top).addr()) };
    let result = below(|| work(&thread));
    thread.detach();
    result
}

/// Runs `work` on a new thread, so that no trace of its references is left on any stack.
pub fn apart<R: Send>(heap: &'static Heap, work: impl FnOnce(&Thread) -> R + Send) -> R {
    std::thread::scope(|scope| scope.spawn(|| attached(heap, work)).join().unwrap())
}

/// Collects on a thread whose stack cannot hold old references, as one that the C library has reused can.
pub fn collect(heap: &'static Heap) {
    let mutator = Box::new(Mutator::new(heap));
    // SAFETY: the thread holds no reference, so none of its stack need be scanned.
    unsafe { mutator.attach(0) };
    mutator.collect();
    mutator.detach();
}

pub fn counted_objects(heap: &Heap) -> u64 {
    heap.statistics().promoted_objects - heap.statistics().freed_objects
}

pub struct Thread(pub Mutator);

impl std::ops::Deref for Thread {
    type Target = Mutator;

    fn deref(&self) -> &Mutator {
        &self.0
    }
}

impl Thread {
    pub fn try_node(&self, left: Option<Ref>, right: Option<Ref>) -> Option<Ref> {
        let node = self.allocate(&SHAPES.node)?;
        assert_eq!([LEFT, RIGHT, NUMBER].map(|offset| field(node, offset).load(Relaxed)), [0; 3]);
        // As compiled code does, this fills a new object without the barrier.
        field(node, LEFT).store(left.map_or(0, Ref::raw), Relaxed);
        field(node, RIGHT).store(right.map_or(0, Ref::raw), Relaxed);
        Some(node)
    }

    pub fn node(&self, left: Option<Ref>, right: Option<Ref>) -> Ref {
        self.try_node(left, right).expect("the heap is full")
    }

    pub fn array(&self, length: u32) -> Ref {
        self.allocate_array(&SHAPES.array, length).expect("the heap is full")
    }

    /// Two nodes that hold each other.
    pub fn cycle(&self) -> Ref {
        let first = self.node(None, None);
        self.set(first, LEFT, Some(self.node(Some(first), None)));
        first
    }

    pub fn reference(&self, strength: Strength, referent: Ref) -> Ref {
        let reference = self.allocate(&SHAPES.references[strength as usize]).expect("the heap is full");
        // SAFETY: it is a reference object.
        unsafe { self.set_referent(reference, Some(referent)) };
        reference
    }

    pub fn get_referent(&self, reference: Ref) -> Option<Ref> {
        assert!(is_reference(reference));
        // SAFETY: it is a reference object.
        unsafe { self.referent(reference) }
    }

    pub fn set(&self, object: Ref, offset: u32, value: Option<Ref>) {
        // SAFETY: the tests name only slots.
        unsafe { self.write(object, offset, value) };
    }

    pub fn pinned(&self, object: Ref) -> Ref {
        self.pin(object);
        object
    }
}

pub fn field(object: Ref, offset: u32) -> &'static AtomicU32 {
    // SAFETY: the heap stays mapped, and the tests name only aligned words in objects.
    unsafe { &*object.as_ptr().add(offset as usize).cast() }
}

pub fn get(object: Ref, offset: u32) -> Option<Ref> {
    // SAFETY: the tests name only slots.
    unsafe { Ref::from_raw(field(object, offset).load(Acquire)) }
}

pub fn element(index: u32) -> u32 {
    SHAPES.array.size_bytes() + 4 * index
}

pub fn is(object: Ref, shape: &Shape) -> bool {
    field(object, 0).load(Relaxed) as usize == std::ptr::from_ref(shape).addr()
}

pub fn is_reference(object: Ref) -> bool {
    SHAPES.references.iter().any(|shape| is(object, shape))
}

pub fn length(array: Ref) -> u32 {
    field(array, LENGTH_OFFSET).load(Relaxed)
}

/// Collects while no thread is attached. Then exactly what `pins` reach must be counted, and each count must be right.
pub fn check(heap: &'static Heap, pins: &[Ref]) {
    collect(heap);
    let (mut counts, mut work) = (HashMap::<Ref, usize>::new(), pins.to_vec());
    while let Some(object) = work.pop() {
        let count = counts.entry(object).or_default();
        *count += 1;
        if *count > 1 || is(object, &SHAPES.bytes) {
        } else if is(object, &SHAPES.array) {
            work.extend((0..length(object)).filter_map(|index| get(object, element(index))));
        } else {
            assert!(is(object, &SHAPES.node) || is_reference(object), "a reachable object has been freed");
            work.extend([LEFT, RIGHT].into_iter().filter_map(|offset| get(object, offset)));
        }
    }
    assert_eq!(counted_objects(heap), counts.len() as u64);
    for (object, expected) in counts {
        // SAFETY: it is in the header.
        let count = usize::from(unsafe { object.as_ptr().add(COUNT_OFFSET).read() });
        // Multiples of 128 can be in the collector's table.
        assert!(count <= expected && (expected - count) % 128 == 0, "a count is {count} and not {expected}");
    }
}
