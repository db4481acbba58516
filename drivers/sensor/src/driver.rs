//! Moves samples from the port to the ring as they come due. A sensor does not wait, so a full ring loses them.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicU64};

use quoll_driver::virtio::console::Port;
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler, Message};
use quoll_protocol::sensor::{self, Sample};
use quoll_protocol::{gate, reply, timer};
use quoll_ring::Producer;
use quoll_sensor::{Next, Player};

quoll_pd::setvar!(client_channel, timer_channel);
quoll_driver::region!(samples: samples_vaddr, samples_size);
quoll_pd::protection_domain!(init);

// What the client has asked for, which outlasts a restart.
static STARTED: AtomicBool = AtomicBool::new(false);
/// How many of the port's bytes have been played.
static POSITION: AtomicU64 = AtomicU64::new(0);

struct Driver {
    port: Option<Port<4>>,
    player: Player,
    samples: Producer<'static, Sample>,
    tick_ns_q32: u64,
}

fn init() -> Driver {
    let port = Port::open(|_| ()).map(|(port, ())| port);
    let tick_ns_q32 = gate::tick_ns_q32(counter::frequency_hz());
    let mut driver = Driver { port, player: Player::default(), samples: samples().into_producer(), tick_ns_q32 };
    if quoll_pd::was_restarted() {
        // The fault may have come between adding a sample and saying so.
        client_channel.channel().notify();
    }
    driver.play();
    driver
}

impl Driver {
    fn play(&mut self) {
        let Some(port) = self.port.as_mut().filter(|_| STARTED.load(Relaxed)) else { return };
        let now_ns = gate::ticks_to_ns(counter::now(), self.tick_ns_q32);
        let mut any = false;
        loop {
            match self.player.next(now_ns) {
                Next::Sample(sample) => {
                    self.samples.push(sample);
                    any = true;
                }
                Next::WaitUntilNs(due_ns) => {
                    let due_ticks = gate::ns_to_ticks(due_ns, self.tick_ns_q32);
                    timer_channel.channel().call(Message::new(timer::SET_DEADLINE, [due_ticks]));
                    break;
                }
                Next::NeedsBytes => match port.input.at(POSITION.load(Relaxed)) {
                    Some(bytes) => _ = POSITION.fetch_add(self.player.feed(bytes) as u64, Relaxed),
                    None => break self.player.starve(),
                },
            }
        }

        if any {
            client_channel.channel().notify();
        }
        port.input.kick(&mut port.device);
    }
}

impl Handler for Driver {
    fn notified(&mut self, channel: Channel) {
        if channel.is_irq() {
            self.port.iter_mut().for_each(Port::serve);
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
            // What this asked for now holds without asking.
            #[allow(deprecated)]
            (sensor::SET_URGENT, 1) => {}
            _ => return Message::new(reply::INVALID, []),
        }
        Message::new(reply::OK, [])
    }
}
