//! Installs code, keeps calls pointing at the latest code of each method, and discards code whose assumptions fail.

use alloc::vec::Vec;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32};

use hashbrown::HashMap;
use quoll_compiler::{Compiled, stubs};

use super::cache::{self, GRANULE_WORDS};
use super::link::method_of;
use super::{JIT, Jit, calls, policy};
use crate::{Body, Field, Method, Object, Thread, arena};

/// One compilation of a method.
pub struct Code {
    /// Its words in the cache.
    pub start: u32,
    pub end: u32,
    pub entry: usize,
    pub body: &'static Body,
    /// Where it starts, if it replaces an interpreted frame in a loop.
    pub loop_pc: Option<u32>,
    pub next: Option<&'static Code>,
    /// Without its words.
    pub compiled: Compiled,
    /// Whether it has the interpreter run instructions that could be linked later.
    pub has_unlinked: bool,
    /// What leaving it has cost so far, in instructions.
    pub loss: AtomicU32,
    pub has_faulted: AtomicBool,
    is_discarded: AtomicBool,
}

impl Code {
    pub fn is_valid(&self) -> bool {
        !self.is_discarded.load(Acquire)
    }
}

/// What a compilation has relied on, besides what the compiler lists.
#[derive(Default)]
pub struct Findings {
    pub has_unlinked: bool,
    pub constants: Vec<&'static Field>,
}

#[derive(Default)]
struct MethodLinks {
    /// The word that goes to the bridge with this method, or 0.
    thunk: u32,
    /// Each is a `bl` to it.
    callers: Vec<u32>,
    /// The methods that it is the delegate of.
    aliases: Vec<&'static Method>,
    /// These rely on it not being overridden.
    dependents: Vec<&'static Code>,
}

pub struct Links {
    /// The first free word of the cache.
    end: u32,
    methods: HashMap<u32, MethodLinks>,
    /// The static fields whose values are built into code.
    constants: Vec<(&'static Field, &'static Code)>,
}

impl Links {
    pub fn new(end: u32) -> Self {
        Self { end, methods: HashMap::new(), constants: Vec::new() }
    }

    fn of(&mut self, method: &Method) -> &mut MethodLinks {
        self.methods.entry(method.address()).or_default()
    }

    /// The word that a direct call of the method goes to.
    fn target(&mut self, jit: &Jit, method: &Method) -> u32 {
        let entry = ((method.entry.load(Relaxed) - jit.cache.address(0)) / 4) as u32;
        if entry != jit.stubs.bridges[0] {
            return entry;
        }
        if self.of(method).thunk == 0 {
            let words = stubs::thunk(self.end, method.address(), entry);
            jit.cache.write(self.end, &words);
            self.of(method).thunk = self.end;
            self.end += words.len() as u32;
        }
        self.of(method).thunk
    }

    fn set_entry(&mut self, jit: &Jit, method: &Method, address: usize) {
        method.entry.store(address, Release);
        let Some(links) = self.methods.get(&method.address()) else { return };
        links.aliases.clone().into_iter().for_each(|alias| self.set_entry(jit, alias, address));
        if !self.of(method).callers.is_empty() {
            let target = self.target(jit, method);
            // Discarded code can still be running, so its calls are kept right too.
            self.of(method).callers.iter().for_each(|&word| jit.cache.write(word, &[stubs::call(word, target)]));
        }
    }

    /// No new call enters the code. Its frames go on.
    fn discard(&mut self, jit: &Jit, code: &Code) {
        if !code.is_discarded.swap(true, Release) {
            policy::was_discarded(code);
            if code.loop_pc.is_none() {
                self.set_entry(jit, code.body.method, super::first_entry());
            }
        }
    }
}

/// What is left free in the cache for thunks.
const SPARE_WORDS: u32 = 1 << 20;

impl Jit {
    pub fn has_room(&self) -> bool {
        self.links.lock().end < cache::WORDS - 2 * SPARE_WORDS
    }

    /// Fails if the cache is full, or if something that the code relies on has changed since it was compiled.
    pub fn install(
        &self,
        body: &'static Body,
        loop_pc: Option<u32>,
        mut compiled: Compiled,
        findings: Findings,
    ) -> Option<&'static Code> {
        let mut links = self.links.lock();
        let (mut words, calls, stubs) = (
            core::mem::take(&mut compiled.words),
            core::mem::take(&mut compiled.calls),
            core::mem::take(&mut compiled.stubs),
        );
        let assumptions: Vec<_> = compiled.assumptions.iter().map(|&method| method_of(method)).collect();
        assumptions.iter().for_each(|method| method.has_dependents.store(true, SeqCst));
        let start = links.end.next_multiple_of(GRANULE_WORDS);
        if assumptions.iter().any(|method| method.is_overridden.load(SeqCst))
            || findings.constants.iter().any(|field| field.has_changed.load(Relaxed))
            || start as usize + words.len() > (cache::WORDS - SPARE_WORDS) as usize
        {
            return None;
        }
        links.end = (start + words.len() as u32 + 1).next_multiple_of(GRANULE_WORDS);
        let code = arena::keep(Code {
            start,
            end: start + words.len() as u32,
            entry: self.cache.address(start + compiled.entry),
            body,
            loop_pc,
            next: body.profile.loops.get(),
            compiled,
            has_unlinked: findings.has_unlinked,
            loss: AtomicU32::new(0),
            has_faulted: AtomicBool::new(false),
            is_discarded: AtomicBool::new(false),
        });
        for (offset, stub) in stubs {
            words[offset as usize] = stubs::call(start + offset, self.stubs.offset_of(stub));
        }
        for (offset, method) in calls {
            words[offset as usize] = stubs::call(start + offset, links.target(self, method_of(method)));
            links.of(method_of(method)).callers.push(start + offset);
        }
        self.cache.set_owner(code, words.len() as u32 + 1);
        self.cache.write(start, &words);
        assumptions.into_iter().for_each(|method| links.of(method).dependents.push(code));
        links.constants.extend(findings.constants.into_iter().map(|field| (field, code)));
        if loop_pc.is_some() {
            body.profile.loops.set(code);
        } else {
            body.profile.code.set(code);
            body.code.inspect(|_| body.set_run(Some(calls::run_compiled)));
            links.set_entry(self, body.method, code.entry);
        }
        Some(code)
    }

    pub fn discard(&self, code: &Code) {
        self.links.lock().discard(self, code);
    }

    /// Has calls of `method` go straight to the code of its delegate. It never waits: the next call asks again.
    pub fn add_alias(&self, method: &'static Method, delegate: &'static Method) {
        let Some(mut links) = self.links.try_lock() else { return };
        if !links.of(delegate).aliases.contains(&method) {
            links.of(delegate).aliases.push(method);
            links.set_entry(self, method, delegate.entry.load(Relaxed));
        }
    }
}

/// A class that is being linked overrides the method. No object of that class exists yet.
pub(crate) fn method_is_overridden(method: &Method) {
    if method.is_overridden.swap(true, SeqCst) && !method.has_dependents.load(SeqCst) {
        return;
    }
    let Some(jit) = JIT.get().filter(|_| method.has_dependents.load(SeqCst)) else { return };
    let mut links = jit.links.lock();
    for code in core::mem::take(&mut links.of(method).dependents) {
        links.discard(jit, code);
        code.compiled.guards.iter().for_each(|&(offset, word)| jit.cache.write(code.start + offset, &[word]));
    }
    cache::synchronise_cores();
    method.has_dependents.store(false, SeqCst);
}

/// A static final field of an initialised class is about to be written. Running code may go on using the old value,
/// as the language allows, so an object that it refers to is kept.
pub(crate) fn static_final_changes(thread: &Thread, field: &Field, old: Option<Object>) {
    let Some(jit) = JIT.get() else { return };
    let mut links = jit.links.lock();
    if !field.has_changed.swap(true, SeqCst) {
        old.map(|old| old.pin(thread));
        let users: Vec<_> =
            links.constants.iter().filter(|entry| core::ptr::eq(entry.0, field)).map(|entry| entry.1).collect();
        users.into_iter().for_each(|code| links.discard(jit, code));
    }
}
