//! The two devices and the ring. While the ring is full, events wait in the devices' queues.

use quoll_driver::virtio::{Bus, Device, DeviceType, Receiver};
use quoll_pd::sel4::counter;
use quoll_pd::{Channel, Handler};
use quoll_protocol::board::Screen;
use quoll_protocol::input::{Event, Kind};
use quoll_ring::Producer;
use quoll_touch::{ABS_X, ABS_Y, Axis, Decoder, Field};

quoll_pd::setvar!(client_channel);
quoll_driver::region!(events: events_vaddr, events_size);
quoll_pd::protection_domain!(init);

// Virtio 1.2, section 5.8.
const EVENT_QUEUE: u16 = 0;
const CONFIG_SELECT: usize = 0;
const CONFIG_SUBSELECT: usize = 1;
const CONFIG_SIZE: usize = 2;
const CONFIG_DATA: usize = 8;
const SELECT_ABS_INFO: u8 = 0x12;

struct Touch {
    sources: [Option<Source>; 2],
    events: Producer<'static, Event>,
}

struct Source {
    device: Device,
    fields: Receiver<128>,
    decoder: Decoder,
}

fn init() -> Touch {
    let (mut bus, screen) = (Bus::take(), quoll_driver::board().screen);
    let sources = core::array::from_fn(|_| bus.open_next(DeviceType::Input, 0).map(|device| start(device, &screen)));
    let mut events = events().into_producer();
    if quoll_pd::was_restarted() {
        events.push(Event::new(Kind::CANCEL, counter::now()));
        // Whether or not it asks: the fault may have come between taking a signal and sending it.
        client_channel.channel().notify();
    }
    Touch { sources, events }
}

fn start(mut device: Device, screen: &Screen) -> Source {
    let [x, y] = [(ABS_X, screen.width), (ABS_Y, screen.height)].map(|(code, pixels)| {
        device.write_config(CONFIG_SELECT, SELECT_ABS_INFO);
        device.write_config(CONFIG_SUBSELECT, code as u8);
        // A keyboard has no axis. It gives the size 0, and its data then mean nothing.
        let [min, max] = device.read_consistent(|device| match device.read_config::<u8>(CONFIG_SIZE) {
            ..8 => [0, 0],
            _ => [CONFIG_DATA, CONFIG_DATA + 4].map(|offset| device.read_config(offset)),
        });
        Axis { min, max, pixels }
    });
    let mut fields = Receiver::new(&mut device, EVENT_QUEUE, size_of::<Field>());
    device.start();
    fields.kick(&mut device);
    Source { device, fields, decoder: Decoder::new(x, y) }
}

impl Handler for Touch {
    fn notified(&mut self, channel: Channel) {
        let time_ticks = counter::now();
        for source in self.sources.iter_mut().flatten() {
            source.device.acknowledge();
            while !self.events.wait_for_room(1)
                && let Some(field) = source.fields.pop()
            {
                if let Some(event) = source.decoder.decode(field, time_ticks) {
                    self.events.push(event);
                }
            }
            source.fields.kick(&mut source.device);
        }
        if self.events.take_signal() {
            client_channel.channel().notify();
        }
        if channel.is_irq() {
            channel.irq_ack();
        }
    }
}
