//! Port 1 of a multiport console (virtio 1.2, section 5.3.6.2). A restarted driver finds it as it was left.

use core::sync::atomic::{AtomicBool, Ordering::SeqCst};

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Bus, Device, DeviceType, Inflow, Outflow};

const MULTIPORT_FEATURE: u64 = 1 << 1;

const CONFIG_MAX_PORTS: usize = 4;

const PORT: u32 = 1;
const CONTROL_RECEIVE_QUEUE: u16 = 2;
const CONTROL_TRANSMIT_QUEUE: u16 = 3;
const PORT_RECEIVE_QUEUE: u16 = 4;
pub const PORT_TRANSMIT_QUEUE: u16 = 5;

const DEVICE_READY: u16 = 0;
const DEVICE_ADD: u16 = 1;
const PORT_READY: u16 = 3;
const PORT_OPEN: u16 = 6;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Notice {
    port: u32,
    event: u16,
    value: u16,
}

/// QEMU fills no more of a buffer than this.
const RECEIVE_BYTES: usize = 0x1000;

/// Whether the device has said that it has the port.
static ADDED: AtomicBool = AtomicBool::new(false);

/// It receives into up to `N` buffers.
pub struct Port<const N: usize> {
    pub device: Device,
    pub input: Inflow<N>,
    /// QEMU drops a notice that finds no buffer, and may announce 31 ports at once.
    notices: Inflow<32>,
    answers: Outflow,
}

impl<const N: usize> Port<N> {
    /// The port on the first transport, with what `more` makes of its other queues.
    pub fn open<T>(more: impl FnOnce(&mut Device) -> T) -> Option<(Self, T)> {
        let mut device = Bus::take().resume_next(DeviceType::Console, MULTIPORT_FEATURE)?;
        if device.read_config::<u32>(CONFIG_MAX_PORTS) <= PORT {
            quoll_pd::log!("the console has no port {PORT}");
            return None;
        }
        // A notice may be followed by the port's name.
        let notices = Inflow::new(&mut device, CONTROL_RECEIVE_QUEUE, 128);
        let answers = Outflow::new(&mut device, CONTROL_TRANSMIT_QUEUE, size_of::<Notice>());
        let input = Inflow::new(&mut device, PORT_RECEIVE_QUEUE, RECEIVE_BYTES);
        let more = more(&mut device);
        if !device.is_running() {
            device.start();
        }
        let mut port = Self { device, input, notices, answers };
        port.answers.kick(&mut port.device);
        port.serve();
        Some((port, more))
    }

    /// Lowers the interrupt, and takes the steps that open the port.
    pub fn serve(&mut self) {
        self.device.acknowledge();
        let mut position = self.notices.start();
        while let Some(bytes) = self.notices.at(position) {
            position += bytes.len() as u64;
            match Notice::read_from_prefix(bytes).map(|(notice, _)| (notice.event, notice.port)) {
                Ok((DEVICE_ADD, PORT)) => ADDED.store(true, SeqCst),
                Ok((DEVICE_ADD, port)) => {
                    quoll_pd::log!("ignoring port {port}: the driver takes a virtserialport with nr=1")
                }
                _ => {}
            }
        }
        self.notices.kick(&mut self.device);

        let events = if ADDED.load(SeqCst) { &[DEVICE_READY, PORT_READY, PORT_OPEN][..] } else { &[DEVICE_READY] };
        while let Some(&event) = self.answers.sent().and_then(|sent| events.get(sent as usize / size_of::<Notice>())) {
            self.answers.send(&mut self.device, |buffer| {
                buffer.copy_from_slice(Notice { port: PORT, event, value: 1 }.as_bytes());
                buffer.len()
            });
        }
        self.input.kick(&mut self.device);
    }
}
