//! `/dev/input/event0`: the input of the process's full-screen window, as Linux's device for a touch screen.
//!
//! Events stay with the system server until a reader wants one, so its promises to a slow app hold here too.

use abi::time::Timeval;

use crate::evdev::{self, Field, Touchscreen};
use crate::prelude::*;
use alloc::collections::VecDeque;

use crate::window::{EVENTS, Window};

/// How far a reader may fall behind another of the same window.
const MAX_QUEUED: usize = 1024;

// From Linux's input.h: each request's number, without its direction and size.
const REQUEST_TYPE: u32 = b'E' as u32;
const EVIOCGVERSION: u8 = 0x01;
const EVIOCGID: u8 = 0x02;
const EVIOCGNAME: u8 = 0x06;
const EVIOCGPHYS: u8 = 0x07;
const EVIOCGUNIQ: u8 = 0x08;
const EVIOCGPROP: u8 = 0x09;
const EVIOCGKEY: u8 = 0x18;
const EVIOCGLED: u8 = 0x19;
const EVIOCGSW: u8 = 0x1b;
const EVIOCGBIT: u8 = 0x20;
const EVIOCGABS: u8 = 0x40;
const EVIOCSABS: u8 = 0xc0;
const EVIOCGRAB: u8 = 0x90;
const EVIOCSCLOCKID: u8 = 0xa0;
const EV_VERSION: u32 = 0x01_0001;
const BUS_VIRTUAL: u16 = 6;

/// `input_event`
#[derive(Clone, Copy, IntoBytes, Immutable)]
#[repr(C)]
struct Record(Timeval, Field);

/// What the readers of one window share.
struct Device {
    window: Arc<Window>,
    touchscreen: Mutex<Touchscreen>,
    queues: Mutex<Vec<Weak<Queue>>>,
    /// The only queue that gets events, if there is one.
    grab: Mutex<Weak<Queue>>,
}

#[derive(Default)]
struct Queue {
    /// Each with its time on the monotonic clock.
    fields: Mutex<VecDeque<(u64, Field)>>,
    is_monotonic: Atomic<bool>,
    reading: Mutex<()>,
}

static DEVICES: Mutex<Vec<Weak<Device>>> = Mutex::new(Vec::new());

impl Device {
    fn of(window: Arc<Window>) -> Result<Arc<Self>> {
        let mut devices = DEVICES.lock();
        devices.retain(|device| device.strong_count() > 0);
        if let Some(device) =
            devices.iter().filter_map(Weak::upgrade).find(|device| Arc::ptr_eq(&device.window, &window))
        {
            return Ok(device);
        }
        window.claim_back(true)?;
        let (touchscreen, queues, grab) = Default::default();
        let device = Arc::new(Self { window, touchscreen, queues, grab });
        devices.push(Arc::downgrade(&device));
        Ok(device)
    }

    /// Gives the queues the window's next event, if it has one.
    fn distribute(&self) -> Option<()> {
        let mut touchscreen = self.touchscreen.lock();
        let event = self.window.take_event()?;
        let (report, ns) = (touchscreen.report(event), time::monotonic_ns_at(event.time_ticks));
        let grab = self.grab.lock().upgrade();
        let queues = self.queues.lock();
        for queue in queues.iter().filter_map(Weak::upgrade) {
            if grab.as_ref().is_none_or(|grab| Arc::ptr_eq(grab, &queue)) {
                let mut fields = queue.fields.lock();
                if fields.len() + report.len() > MAX_QUEUED {
                    *fields = [(ns, evdev::DROPPED)].into();
                }
                fields.extend(report.iter().map(|&field| (ns, field)));
            }
        }
        Some(())
    }

    /// Brings the state and every queue up to date.
    fn drain(&self) {
        while self.distribute().is_some() {}
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        _ = self.window.claim_back(false);
    }
}

struct Reader {
    device: Arc<Device>,
    queue: Arc<Queue>,
}

pub fn open(caller: &dyn Caller, _: u32, _: u32) -> Result<Box<dyn FileOps>> {
    let (device, queue) = (Device::of(Window::full_screen(Current::of(caller))?)?, Arc::<Queue>::default());
    // What came before is not this reader's.
    device.drain();
    device.queues.lock().retain(|queue| queue.strong_count() > 0);
    device.queues.lock().push(Arc::downgrade(&queue));
    Ok(Box::new(Reader { device, queue }))
}

impl Reader {
    fn peek(&self) -> Option<Record> {
        loop {
            if let Some(&(ns, field)) = self.queue.fields.lock().front() {
                let ns = if self.queue.is_monotonic.get() { ns } else { time::realtime_ns_at(ns) };
                return Some(Record(Timeval::from_ns(ns), field));
            }
            self.device.distribute()?;
        }
    }

    fn grab(&self, wanted: bool) -> Result {
        self.device.drain();
        let mut grab = self.device.grab.lock();
        match grab.upgrade() {
            None if wanted => *grab = Arc::downgrade(&self.queue),
            Some(_) if wanted => bail!(EBUSY, "the device is grabbed"),
            Some(holder) if Arc::ptr_eq(&holder, &self.queue) => *grab = Weak::new(),
            _ => bail!(EINVAL, "this file has not grabbed the device"),
        }
        Ok(())
    }

    /// What a request that only asks is answered with.
    fn describe(&self, number: u8) -> Result<Vec<u8>> {
        let shape = self.device.window.shape;
        if number == EVIOCGKEY || number >= EVIOCGABS {
            self.device.drain();
        }
        let touchscreen = self.device.touchscreen.lock();
        Ok(match number {
            EVIOCGVERSION => EV_VERSION.as_bytes().into(),
            EVIOCGID => [BUS_VIRTUAL, 0, 0, 1].as_bytes().into(),
            EVIOCGNAME => b"Quoll window\0".into(),
            EVIOCGPHYS | EVIOCGUNIQ => bail!(ENOENT, "the device has no such name"),
            EVIOCGPROP => evdev::PROPERTIES.as_bytes().into(),
            EVIOCGKEY => touchscreen.held_keys().as_bytes().into(),
            EVIOCGLED..=EVIOCGSW => 0u64.as_bytes().into(),
            EVIOCGBIT..EVIOCGABS => {
                let codes = evdev::codes((number - EVIOCGBIT).into());
                codes.ok_or(err!(EINVAL, "there is no such type of event"))?.as_bytes().into()
            }
            EVIOCGABS..0x80 => touchscreen.axis((number - EVIOCGABS).into(), &shape).as_bytes().into(),
            EVIOCSABS.. => bail!(EINVAL, "the axes cannot be changed"),
            _ => bail!(EINVAL, "an event device has no such request"),
        })
    }
}

impl FileOps for Reader {
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let _reading = self.queue.reading.lock_or(Sleep::Killable)?;
        let (wanted, before) = (buffer.remaining(), buffer.done());
        ensure!(wanted == 0 || wanted >= size_of::<Record>(), EINVAL, "the buffer is too small for an event");
        while buffer.remaining() >= size_of::<Record>()
            && let Some(record) = self.peek()
        {
            buffer.put_whole(&record)?;
            self.queue.fields.lock().pop_front();
        }
        if wanted > 0 && buffer.done() == before { Err(WOULD_BLOCK) } else { Ok(()) }
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(self.peek().is_some())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&EVENTS.queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        ensure!(request >> 8 & 0xff == REQUEST_TYPE, EINVAL, "an event device has no such request");
        match request as u8 {
            EVIOCGRAB => self.grab(!argument.is_null()).map(|()| 0),
            EVIOCSCLOCKID => {
                let clock: u32 = thread.read(argument)?;
                let clocks = [linux::CLOCK_REALTIME, linux::CLOCK_MONOTONIC, linux::CLOCK_BOOTTIME];
                ensure!(clocks.contains(&clock), EINVAL, "events cannot be timed by that clock");
                self.queue.is_monotonic.set(clock != linux::CLOCK_REALTIME);
                Ok(0)
            }
            number => {
                let mut answer = self.describe(number)?;
                answer.truncate((request >> 16 & 0x3fff) as usize);
                thread.write(argument, &answer[..])?;
                // Strings and bit sets report their length.
                Ok(if (EVIOCGNAME..EVIOCGABS).contains(&number) { answer.len() as u64 } else { 0 })
            }
        }
    }
}
