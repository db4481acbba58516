//! Moves samples from the port to the ring as they come due. A sensor does not wait, so a full ring loses them.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU32};

use quoll_driver::virtio::console::{self, Control};
use quoll_driver::virtio::{Bus, Device, DeviceType, Receiver};
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::sensor::{self, Sample};
use quoll_protocol::{gate, reply, timer};
use quoll_ring::Producer;
use quoll_sensor::{Next, Player};

quoll_pd::setvar!(client_channel, timer_channel);
quoll_driver::region!(samples: samples_vaddr, samples_size);
quoll_pd::protection_domain!(init);

/// QEMU fills no more of a buffer than this.
const RECEIVE_BYTES: usize = 0x1000;

// What the client has asked for, which outlasts a restart.
static STARTED: AtomicBool = AtomicBool::new(false);
static URGENT: AtomicU32 = AtomicU32::new(0);

struct Driver {
    port: Option<Port>,
    player: Player,
    samples: Producer<'static, Sample>,
    tick_ns_q32: u64,
}

struct Port {
    device: Device,
    control: Control,
    receiver: Receiver<4>,
}

fn init() -> Driver {
    let port = Bus::take().open_next(DeviceType::Console, console::MULTIPORT_FEATURE).map(|mut device| {
        let control = Control::new(&mut device);
        let receiver = Receiver::new(&mut device, console::PORT_RECEIVE_QUEUE, RECEIVE_BYTES);
        device.start();
        Port { device, control, receiver }
    });
    let tick_ns_q32 = gate::tick_ns_q32(counter::frequency_hz());
    let mut driver = Driver { port, player: Player::default(), samples: samples().into_producer(), tick_ns_q32 };
    driver.serve_device();
    driver.play();
    driver
}

impl Driver {
    fn serve_device(&mut self) {
        if let Some(port) = &mut self.port {
            port.device.acknowledge();
            port.control.pump(&mut port.device);
            port.receiver.kick(&mut port.device);
        }
    }

    fn play(&mut self) {
        let Some(port) = self.port.as_mut().filter(|_| STARTED.load(Relaxed)) else { return };
        let now_ns = gate::ticks_to_ns(counter::now(), self.tick_ns_q32);
        let (mut any, mut urgent) = (false, false);
        loop {
            match self.player.next(now_ns) {
                Next::Sample(sample) => {
                    self.samples.push(sample);
                    (any, urgent) = (true, urgent || sample.is_from(URGENT.load(Relaxed)));
                }
                Next::WaitUntilNs(due_ns) => {
                    let due_ticks = gate::ns_to_ticks(due_ns, self.tick_ns_q32);
                    timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [due_ticks]));
                    break;
                }
                Next::NeedsBytes => match port.receiver.peek().map(|bytes| self.player.feed(bytes)) {
                    Some(count) => port.receiver.consume(count),
                    None => break self.player.starve(),
                },
            }
        }
        if urgent {
            timer_channel.channel().call(Message::new(timer::HURRY, []));
        }
        if any {
            client_channel.channel().notify();
        }
        port.receiver.kick(&mut port.device);
    }
}

impl Handler for Driver {
    fn notified(&mut self, channel: Channel) {
        if channel.is_irq() {
            self.serve_device();
            channel.irq_ack();
        }
        self.play();
    }

    fn protected(&mut self, _: Channel, message: Message) -> Message {
        match (message.label(), message.length()) {
            (sensor::PROBE, _) => return Message::new(reply::OK, [self.port.is_some().into()]),
            (sensor::START, _) => {
                STARTED.store(true, Relaxed);
                self.play();
            }
            (sensor::SET_URGENT, 1) => URGENT.store(message.words[0] as u32, Relaxed),
            _ => return Message::new(reply::INVALID, []),
        }
        Message::new(reply::OK, [])
    }
}
