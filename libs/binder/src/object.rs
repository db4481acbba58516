//! Objects, in this process or in another.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, Weak};

use quoll_protocol::binder::{FlatObject, kind, notice};

use crate::remote::Remote;
use crate::{DeathWatch, Decode, Encode, Parcel, Reader, Result, direct};

const PING: u32 = u32::from_be_bytes(*b"_PNG");
const DESCRIPTOR: u32 = u32::from_be_bytes(*b"_NTF");

/// What an object does. [`crate::interface!`] writes one for a trait. Several threads may call it at once.
pub trait Service: Send + Sync + 'static {
    /// The name of its interface.
    fn descriptor(&self) -> &str;

    fn on_call(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result;
}

/// Who makes a call. No process can pass for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(8))]
pub struct Caller {
    /// 0 for a one-way call.
    pub pid: i32,
    /// The effective user.
    pub uid: u32,
}

thread_local! {
    /// The pid is negative while the thread serves no other process.
    pub(crate) static CALLER: Cell<Caller> = const { Cell::new(Caller { pid: -1, uid: u32::MAX }) };
}

/// Who made the call that this thread is serving, or else this process.
pub fn caller() -> Caller {
    match CALLER.get() {
        // SAFETY: it has no arguments.
        Caller { pid: ..0, .. } => Caller { pid: std::process::id() as i32, uid: unsafe { libc::geteuid() } },
        caller => caller,
    }
}

/// The broker knows an object by the address of this.
pub(crate) struct Local(Box<dyn Service>);

impl Local {
    /// # Safety
    /// `pointer` must be that of an object which the broker holds strongly for the whole of `'a`.
    #[inline(always)]
    pub unsafe fn at<'a>(pointer: u64) -> &'a Self {
        // SAFETY: the caller's promise.
        unsafe { &*(pointer as *const Self) }
    }

    #[inline(always)]
    pub fn dispatch(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result {
        if code >> 24 != u32::from(b'_') {
            self.0.on_call(code, data, reply)
        } else {
            self.dispatch_own(code, data, reply)
        }
    }

    #[cold]
    fn dispatch_own(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result {
        match code {
            PING => {}
            DESCRIPTOR => reply.write(self.0.descriptor()),
            _ => self.0.on_call(code, data, reply)?,
        }
        Ok(())
    }

    /// Takes or drops a reference on the broker's behalf.
    ///
    /// # Safety
    /// The broker must have sent this notice for `pointer`.
    pub unsafe fn obey(notice: u32, pointer: u64) {
        let pointer = pointer as *const Self;
        // SAFETY: the broker asks for a reference only while a parcel or an earlier reference holds the object strongly,
        // and lets go only of what it has asked for.
        unsafe {
            match notice {
                notice::INCREFS => {
                    let weak = std::mem::ManuallyDrop::new(Weak::from_raw(pointer));
                    std::mem::forget(Weak::clone(&weak));
                }
                notice::ACQUIRE => Arc::increment_strong_count(pointer),
                notice::RELEASE => Arc::decrement_strong_count(pointer),
                _ => drop(Weak::from_raw(pointer)),
            }
        }
    }
}

/// A strong reference to an object. Two are equal if they name the same object.
#[derive(Clone)]
pub struct Binder(Place);

#[derive(Clone)]
enum Place {
    Local(Arc<Local>),
    Remote(Arc<Remote>),
}

impl Binder {
    pub fn new(service: impl Service) -> Self {
        Self(Place::Local(Arc::new(Local(Box::new(service)))))
    }

    /// Whichever object is the context manager at the time of each call.
    pub fn context_manager() -> Result<Self> {
        Remote::manager().map(|remote| Self(Place::Remote(remote)))
    }

    /// # Safety
    /// `pointer` must be that of an object which is held strongly.
    pub(crate) unsafe fn of_pointer(pointer: u64) -> Self {
        // SAFETY: the caller's promise.
        Self(Place::Local(unsafe {
            Arc::increment_strong_count(pointer as *const Local);
            Arc::from_raw(pointer as *const Local)
        }))
    }

    pub(crate) fn of_handle(handle: u32) -> Result<Self> {
        Remote::of_handle(handle).map(|remote| Self(Place::Remote(remote)))
    }

    pub(crate) fn flatten(&self) -> FlatObject {
        let (kind, value) = match &self.0 {
            Place::Local(local) => (kind::BINDER, Arc::as_ptr(local) as u64),
            Place::Remote(remote) => (kind::HANDLE, remote.handle().unwrap_or(u32::MAX).into()),
        };
        FlatObject { kind, flags: FlatObject::ACCEPTS_DESCRIPTORS, value, cookie: 0 }
    }

    /// Makes a call and waits for its reply.
    #[inline(always)]
    pub fn transact<T>(
        &self,
        code: u32,
        write: impl FnOnce(&mut Parcel<'_>),
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let link = match &self.0 {
            Place::Remote(remote) => direct::claim(remote),
            Place::Local(_) => None,
        };
        let mut data = link.as_ref().map_or_else(Parcel::new, direct::Claim::parcel);
        write(&mut data);
        let outcome = link.as_ref().map_or(direct::Outcome::NotSent, |link| link.call(code, &data));
        match outcome {
            direct::Outcome::Replied(reply) => read(&mut reply?),
            outcome => self.transact_slowly(code, &data, matches!(outcome, direct::Outcome::NotSent), read),
        }
    }

    #[inline(never)]
    fn transact_slowly<T>(
        &self,
        code: u32,
        data: &Parcel<'_>,
        sends: bool,
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        match &self.0 {
            Place::Remote(remote) => read(&mut remote.call(code, sends.then_some(data))?.reader()),
            Place::Local(local) => {
                let mut reply = Parcel::new();
                local.dispatch(code, &mut data.reader(), &mut reply)?;
                read(&mut reply.reader())
            }
        }
    }

    /// Like [`Self::transact`], for one value each way.
    #[inline]
    pub fn call<T: Decode>(&self, code: u32, argument: &(impl Encode + ?Sized)) -> Result<T> {
        self.transact(code, |data| data.write(argument), |reply| reply.read())
    }

    /// Makes a one-way call. Those to one object are served one at a time, in order.
    pub fn send(&self, code: u32, write: impl FnOnce(&mut Parcel<'_>)) -> Result {
        let mut data = Parcel::new();
        write(&mut data);
        match &self.0 {
            Place::Remote(remote) => remote.send(code, &data),
            Place::Local(local) => local.dispatch(code, &mut data.reader(), &mut Parcel::new()).or(Ok(())),
        }
    }

    pub fn ping(&self) -> Result {
        self.call(PING, &())
    }

    /// The name of its interface.
    pub fn descriptor(&self) -> Result<String> {
        self.call(DESCRIPTOR, &())
    }

    /// Has a thread of the pool run `act` when the object's process has ended, unless the watch is dropped first.
    pub fn on_death(&self, act: impl FnOnce() + Send + 'static) -> Result<DeathWatch> {
        match &self.0 {
            Place::Remote(remote) => remote.watch(Box::new(act)),
            Place::Local(_) => Ok(DeathWatch::never()),
        }
    }

    /// How many processes hold a remote object strongly. Only the context manager may ask.
    pub fn holders(&self) -> Result<u32> {
        match &self.0 {
            Place::Remote(remote) => remote.holders(),
            Place::Local(_) => Err(crate::Error::BAD_TYPE),
        }
    }
}

impl PartialEq for Binder {
    fn eq(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Place::Local(one), Place::Local(other)) => Arc::ptr_eq(one, other),
            (Place::Remote(one), Place::Remote(other)) => Arc::ptr_eq(one, other),
            _ => false,
        }
    }
}

impl Eq for Binder {}

impl fmt::Debug for Binder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Local(local) => write!(formatter, "Binder({})", local.0.descriptor()),
            Place::Remote(remote) => write!(formatter, "Binder(handle {:?})", remote.handle()),
        }
    }
}
