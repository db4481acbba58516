//! Leaves compiled frames: for the interpreter, or because an exception passes through them.

use core::ptr;
use core::sync::atomic::Ordering::Relaxed;

use quoll_compiler::stubs::SavedRegisters;
use quoll_compiler::{Kind, Location, Place, Reason, Site, Slot, Unwind};
use smallvec::SmallVec;

use super::calls::{Outcome, Reply, VALUE_REGISTERS};
use super::frames::Exit;
use super::install::Code;
use super::link::{body_of, class_of};
use super::{jit, log, policy};
use crate::stack::Frame;
use crate::{Object, Result, Stored, Thread, Thrown, interpreter};

/// The innermost compiled frame.
struct Departure<'a> {
    thread: &'a Thread,
    exit: Exit,
    code: &'static Code,
    site: &'static Site,
    /// A call has none: its values are all on the stack.
    registers: Option<&'a mut SavedRegisters>,
    /// The objects that have been allocated for it, by their numbers. They are pinned.
    objects: SmallVec<[(u32, Object); 4]>,
}

/// Goes on at the thread's exit, as if that call had returned.
fn return_to_exit(thread: &Thread, value: u64) -> Reply {
    Reply { value, address: thread.jit.exit.get().return_address }
}

/// Ends the innermost run of compiled frames, which are all gone.
fn end_entry(thread: &Thread, outcome: Outcome) -> Reply {
    // SAFETY: compiled code runs only within an entry.
    unsafe { &*thread.jit.entry.get() }.outcome.set(Some(outcome));
    return_to_exit(thread, 0)
}

/// Finds the handler of the pending exception. `registers` are those of the innermost frame.
#[inline(never)]
pub fn unwind(thread: &Thread, mut registers: Option<&mut SavedRegisters>) -> Reply {
    let deepest = thread.jit.exit.get().stack_pointer;
    while let Some(departure) = Departure::of(thread, registers.take()) {
        match departure.site.unwind {
            Unwind::Pop => departure.pop(),
            Unwind::Land(offset) => {
                let value = thread.take_exception().map_or(0, Object::raw).into();
                return Reply { value, address: jit().cache.address(departure.code.start + offset) };
            }
            // This function is still below the frames that are gone, and the handler may need their room.
            Unwind::Interpret if departure.exit.stack_pointer != deepest => {
                return Reply {
                    value: unwind_on as *const () as u64,
                    address: jit().cache.address(jit().stubs.call_from_exit),
                };
            }
            Unwind::Interpret => {
                departure.want_handlers();
                if let Ok(reply) = departure.interpret(true) {
                    return reply;
                }
            }
        }
    }
    // SAFETY: compiled code runs only within an entry, whose frame is the top one.
    unsafe { (*(*thread.jit.entry.get()).frame).op = ptr::null() };
    end_entry(thread, Outcome::Threw)
}

extern "C" fn unwind_on(thread: &Thread) -> Reply {
    unwind(thread, None)
}

/// A check has failed, or the code has come to a path that was not compiled.
pub fn exit(thread: &Thread, registers: Option<&mut SavedRegisters>) -> Reply {
    let departure = Departure::of(thread, registers).expect("compiled code has called");
    let Departure { code, site, .. } = departure;
    if log::is_on() && !departure.innermost_body().has_trapped(site.pc, site.reason) {
        code.compiled.positions(site).take(1).for_each(|(_, at)| log::left(code, at, site.reason));
    }
    departure.innermost_body().record_trap(site.pc, site.reason);
    if code.has_faulted.swap(false, Relaxed) {
        policy::charge(thread, code, policy::FAULT_COST);
    }
    match site.reason {
        Reason::Throws | Reason::Pending if site.unwind == Unwind::Pop => {}
        Reason::Throws | Reason::Pending => departure.want_handlers(),
        _ => policy::charge(thread, code, policy::EXIT_COST),
    }
    departure.interpret(site.reason == Reason::Pending).unwrap_or_else(|Thrown| unwind(thread, None))
}

/// Runs the one instruction at the call's site.
pub extern "C" fn step(thread: &Thread) -> Reply {
    let departure = Departure::of(thread, None).expect("compiled code has called");
    let Departure { code, site, .. } = departure;
    if !code.is_valid() {
        return departure.interpret(false).unwrap_or_else(|Thrown| unwind(thread, None));
    }
    let caller = thread.stack.top.get();
    // SAFETY: the frame gets what the instruction reads, and is popped again.
    let result = unsafe {
        let result = departure
            .push_frame(site.frame, departure.innermost_body(), site.pc)
            .and_then(|_| interpreter::step(thread));
        thread.set_top(caller);
        result
    };
    if code.has_unlinked && result.is_ok() {
        policy::charge(thread, code, policy::STEP_COST);
    }
    Reply::of(thread, result, None)
}

/// A compiled frame begins with the frame pointer and the return address.
const FRAME_RECORD_BYTES: usize = 16;

impl<'a> Departure<'a> {
    fn of(thread: &'a Thread, registers: Option<&'a mut SavedRegisters>) -> Option<Self> {
        let exit = thread.jit.exit.get();
        exit.site().map(|(code, site)| Self { thread, exit, code, site, registers, objects: SmallVec::new() })
    }

    fn innermost_body(&self) -> &'static crate::Body {
        body_of(self.code.compiled.frames[usize::from(self.site.frame)].method)
    }

    fn slots(&self) -> &'static [Slot] {
        self.code.compiled.slots(self.site)
    }

    fn pop(&self) {
        self.thread.jit.exit.set(self.exit.caller(self.code));
    }

    /// Has the next compilation include the handlers here.
    fn want_handlers(&self) {
        for (_, at) in self.code.compiled.positions(self.site) {
            body_of(at.method).profile.has_caught.store(true, Relaxed);
        }
        policy::charge(self.thread, self.code, policy::EXIT_COST);
    }

    fn read(&self, location: Location) -> u64 {
        match location {
            Location::Register(index) => {
                self.registers.as_ref().expect("a call keeps nothing in registers")[usize::from(index)]
            }
            // SAFETY: the compiler has said that the frame has a value there.
            Location::Stack(offset) => unsafe { ((self.exit.stack_pointer + offset as usize) as *const u64).read() },
            Location::Constant([low, high]) => u64::from(high) << 32 | u64::from(low),
            Location::Object { number, .. } => self.object(number).map_or(0, Object::raw).into(),
        }
    }

    fn object(&self, number: u32) -> Option<Object> {
        self.objects.iter().find(|entry| entry.0 == number).map(|entry| entry.1)
    }

    /// Allocates the objects that the code has done without.
    fn make_objects(&mut self) -> Result<()> {
        let thread = self.thread;
        for slot in self.slots() {
            if let Location::Object { number, class } = slot.location
                && self.object(number).is_none()
            {
                // The program has been promised this object already.
                let shape = &class_of(class).shape;
                let object = thread.mutator.allocate(shape).or_else(|| {
                    thread.mutator.use_reserve(true);
                    let object = thread.mutator.allocate(shape);
                    thread.mutator.use_reserve(false);
                    object
                });
                self.objects
                    .push((number, Object(object.ok_or_else(|| thread.throw_heap_full(class_of(class)))?).pin(thread)));
            }
        }
        for slot in self.slots() {
            let Place::Field { object, offset, kind } = slot.place else { continue };
            let (Some(object), bits) = (self.object(object), self.read(slot.location)) else { continue };
            // SAFETY: the object has a field of this kind there, and the value is one that the program stored in it.
            unsafe {
                match kind {
                    Kind::Boolean | Kind::Byte => (bits as i8).store(thread, object, offset),
                    Kind::Char | Kind::Short => (bits as i16).store(thread, object, offset),
                    Kind::Word => (bits as i32).store(thread, object, offset),
                    Kind::Wide => (bits as i64).store(thread, object, offset),
                    Kind::Reference => Object::from_raw(bits as u32).store(thread, object, offset),
                }
            }
        }
        core::sync::atomic::fence(core::sync::atomic::Ordering::Release);
        Ok(())
    }

    /// Makes `frame`, which is `body`'s, stand for the compiled or inlined frame of this index.
    unsafe fn fill_frame(&self, frame: *mut Frame, index: u16, body: &crate::Body, pc: u32) {
        // SAFETY: the caller's promise. The compiler names only registers that the method has.
        unsafe {
            let registers = Frame::registers(frame);
            (*frame).op = body.op_at(pc).map_or(ptr::null(), ptr::from_ref);
            registers.write_bytes(0, body.registers as usize);
            for slot in self.slots() {
                let Place::Register { frame: owner, register } = slot.place else { continue };
                match (owner == index, slot.is_wide) {
                    (true, true) => {
                        registers.add(register.into()).cast::<u64>().write_unaligned(self.read(slot.location))
                    }
                    (true, false) => registers.add(register.into()).write(self.read(slot.location) as u32),
                    _ => {}
                }
            }
        }
    }

    fn push_frame(&self, index: u16, body: &'static crate::Body, pc: u32) -> Result<*mut Frame> {
        // SAFETY: the frame is pushed on the top one, and is filled at once.
        unsafe {
            let (frame, _) = self.thread.push_frame(self.thread.stack.top.get(), body)?;
            self.fill_frame(frame, index, body, pc);
            Ok(frame)
        }
    }

    /// Makes an interpreted frame for each method here, and returns the outermost.
    fn push_frames(&self) -> Result<*mut Frame> {
        let positions: SmallVec<[_; 8]> = self.code.compiled.positions(self.site).collect();
        let mut outermost = self.thread.stack.top.get();
        for &(index, at) in positions.iter().rev() {
            policy::was_left(body_of(at.method));
            if index == 0 && self.code.loop_pc.is_some() {
                // SAFETY: such code stands in for the top frame.
                unsafe { self.fill_frame(outermost, index, self.code.body, at.pc) };
            } else {
                let frame = self.push_frame(index, body_of(at.method), at.pc)?;
                outermost = if index == 0 { frame } else { outermost };
            }
        }
        Ok(outermost)
    }

    /// Has the interpreter finish the frame. If that throws, the frame has been popped.
    fn interpret(mut self, is_throwing: bool) -> Result<Reply> {
        let (thread, caller) = (self.thread, self.thread.stack.top.get());
        // The methods are running already, and must get to their handlers even if the stack is full.
        let pushed = self
            .make_objects()
            .and_then(|()| thread.with_stack_reserve(|| self.push_frames()).unwrap_or_else(|| self.push_frames()));
        if let Some(slot) = self.slots().iter().find(|slot| slot.place == Place::Exception && pushed.is_ok()) {
            // SAFETY: the code was throwing this object.
            unsafe { Object::from_raw(self.read(slot.location) as u32) }.map(|exception| thread.throw(exception));
        }
        self.objects.iter().for_each(|entry| entry.1.unpin(thread));
        self.pop();
        if self.code.loop_pc.is_some() && pushed.is_ok() {
            return Ok(end_entry(thread, if is_throwing { Outcome::Threw } else { Outcome::Interpret }));
        }
        // The compiled frame and its saved registers stay on the stack meanwhile, and must keep nothing alive.
        if let Some(registers) = &mut self.registers {
            registers[..VALUE_REGISTERS].fill(0);
        }
        for offset in (FRAME_RECORD_BYTES..self.code.compiled.frame_bytes as usize).step_by(8) {
            // SAFETY: it is in the frame, whose code does not go on.
            unsafe { ((self.exit.stack_pointer + offset) as *mut u64).write(0) };
        }
        // SAFETY: the frames hold what the compiled frame held, and are popped again.
        let result = unsafe {
            let result = pushed.and_then(|frame| interpreter::execute(thread, frame, is_throwing));
            thread.set_top(caller);
            result
        };
        Ok(return_to_exit(thread, self.code.body.profile.extend(result?)))
    }
}
