//! `java.lang.ref`, and the way of cleared references from the collector to libcore's daemons.

use quoll_heap::Strength;
use quoll_vm::{BootClass, BootField, BootMethod, Natives, Object, Result, Thread, monitor, native};

const CLASS: &str = "java/lang/ref/Reference";
const FINALIZER: &str = "java/lang/ref/FinalizerReference";
const QUEUE: &str = "java/lang/ref/ReferenceQueue";

static QUEUE_CLASS: BootClass = BootClass::new(QUEUE);
static PENDING_NEXT: BootField<Option<Object>> = BootField::new(CLASS, "pendingNext");
static ITS_QUEUE: BootField<Option<Object>> = BootField::new(CLASS, "queue");
static REFERENT: BootField<Option<Object>> = BootField::new(CLASS, "referent");
/// Where an object is from the time that it is found dead until its finaliser runs.
static ZOMBIE: BootField<Option<Object>> = BootField::new(FINALIZER, "zombie");
static ADD: BootMethod = BootMethod::new(QUEUE, "add", "(Ljava/lang/ref/Reference;)V");

pub static REFERENCE: Natives = Natives::new(
    CLASS,
    &[
        native("getReferent", referent),
        native("clearReferent", clear),
        // The object is a root until it has been passed here, which is all that the fence must do.
        native("reachabilityFence", |_: &Thread, _: Option<Object>| Ok(())),
    ],
);

pub static FINALIZER_REFERENCE: Natives =
    Natives::new(FINALIZER, &[native("getReferent", referent), native("makeCircularListIfUnenqueued", make_circular)]);

/// libcore's own only notes the wish, until `System.runFinalization` is called too.
pub static SYSTEM: Natives = Natives::new("java/lang/System", &[native("gc", collect)]);

pub static RUNTIME: Natives =
    Natives::new("java/lang/Runtime", &[native("nativeGc", |thread: &Thread, _: Object| collect(thread))]);

/// libcore's `HeapTaskDaemon` calls these. Its one task here is to pass on cleared references.
pub static VM_RUNTIME: Natives = Natives::new(
    "dalvik/system/VMRuntime",
    &[
        native("concurrentGC", |thread: &Thread, _: Object| collect(thread)),
        native("startHeapTaskProcessor", |thread: &Thread, _: Object| pass_on_cleared(thread)),
        native("runHeapTasks", run_heap_tasks),
    ],
);

fn referent(thread: &Thread, this: Object) -> Result<Option<Object>> {
    // SAFETY: the receiver is a Reference.
    Ok(unsafe { thread.mutator.referent(this.0) }.map(Object))
}

fn clear(thread: &Thread, this: Object) -> Result<()> {
    // SAFETY: the receiver is a Reference.
    unsafe { thread.mutator.set_referent(this.0, None) };
    Ok(())
}

fn make_circular(thread: &Thread, this: Object) -> Result<bool> {
    with_queue_lock(thread, || {
        let is_new = PENDING_NEXT.get(thread, this)?.is_none();
        if is_new {
            PENDING_NEXT.set(thread, this, Some(this))?;
        }
        Ok(is_new)
    })
}

fn with_queue_lock<R>(thread: &Thread, work: impl FnOnce() -> Result<R>) -> Result<R> {
    let lock = QUEUE_CLASS.get(thread)?.mirror(thread)?;
    monitor::enter(thread, lock);
    let result = work();
    monitor::exit(thread, lock).and(result)
}

/// Returns when what was garbage is freed, and its references are on their way to their queues.
pub fn collect(thread: &Thread) -> Result<()> {
    thread.clear_dead_slots();
    thread.mutator.collect();
    pass_on_cleared(thread)
}

fn run_heap_tasks(thread: &Thread, _: Object) -> Result<()> {
    loop {
        thread.mutator.wait_for_cleared();
        // If memory or the stack ran out, the daemon must still be there for the next references.
        if pass_on_cleared(thread).is_err() {
            thread.take_exception();
        }
    }
}

/// Links the cleared references in a ring, as `ReferenceQueue.add` takes them.
#[inline(never)]
fn pass_on_cleared(thread: &Thread) -> Result<()> {
    with_queue_lock(thread, || {
        let mut ends = None;
        while let Some(reference) = thread.mutator.take_cleared().map(Object) {
            thread.mutator.poll();
            if PENDING_NEXT.get(thread, reference)?.is_some() || ITS_QUEUE.get(thread, reference)?.is_none() {
                continue;
            }
            if matches!(reference.class().referent, Some((_, Strength::Finalizer))) {
                ZOMBIE.set(thread, reference, referent(thread, reference)?)?;
                REFERENT.set(thread, reference, None)?;
            }
            let (first, last) = ends.unwrap_or((reference, reference));
            PENDING_NEXT.set(thread, last, Some(reference))?;
            PENDING_NEXT.set(thread, reference, Some(first))?;
            ends = Some((first, reference));
        }
        ends.map_or(Ok(()), |(first, _)| ADD.call(thread, (first,)))
    })
}
