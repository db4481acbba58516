//! The control queues of a multiport console, which open its port 1 (virtio 1.2, section 5.3.6.2).

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Device, Queue, Receiver};

pub const MULTIPORT_FEATURE: u64 = 1 << 1;

const PORT: u32 = 1;
const CONTROL_RECEIVE_QUEUE: u16 = 2;
const CONTROL_TRANSMIT_QUEUE: u16 = 3;
pub const PORT_RECEIVE_QUEUE: u16 = 4;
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

pub struct Control {
    /// QEMU drops a notice that finds no buffer, and may announce 31 ports at once.
    receiver: Receiver<32>,
    sender: Queue<4>,
}

impl Control {
    pub fn new(device: &mut Device) -> Self {
        // A notice may be followed by the port's name.
        let receiver = Receiver::new(device, CONTROL_RECEIVE_QUEUE, 128);
        let sender = Queue::new(device, CONTROL_TRANSMIT_QUEUE, size_of::<Notice>(), 0);
        let mut control = Self { receiver, sender };
        control.send(DEVICE_READY);
        control
    }

    fn send(&mut self, event: u16) {
        self.sender.submit_bytes(Notice { port: PORT, event, value: 1 }.as_bytes());
    }

    pub fn pump(&mut self, device: &mut Device) {
        self.sender.collect(|_, _| {});
        while self.sender.is_idle()
            && let Some(notice) = self.receiver.pop::<Notice>()
        {
            match (notice.event, notice.port) {
                (DEVICE_ADD, PORT) => [PORT_READY, PORT_OPEN].into_iter().for_each(|event| self.send(event)),
                (DEVICE_ADD, port) => {
                    quoll_pd::log!("ignoring port {port}: the driver takes a virtserialport with nr=1")
                }
                _ => {}
            }
        }
        self.receiver.kick(device);
        self.sender.kick(device);
    }
}
