//! Moves bytes between the port's queues and the rings.

use quoll_driver::virtio::console::{self, Control};
use quoll_driver::virtio::{Bus, Device, DeviceType, Queue, Receiver};
use quoll_pd::{Channel, Handler};
use quoll_ring::{Consumer, Producer};
use quoll_serial::Client;

quoll_pd::protection_domain!(init);

/// QEMU fills no more of a buffer than this.
const RECEIVE_BYTES: usize = 0x1000;
/// Half the ring, so that the client can fill one half while the other is on its way.
const TRANSMIT_BYTES: usize = 0x8000;

struct Link {
    port: Option<Port>,
    client: Client,
}

struct Port {
    device: Device,
    control: Control,
    receiver: Receiver<8>,
    sender: Queue<1>,
}

fn init() -> Link {
    let port = Bus::take().open_next(DeviceType::Console, console::MULTIPORT_FEATURE).map(|mut device| {
        let control = Control::new(&mut device);
        let receiver = Receiver::new(&mut device, console::PORT_RECEIVE_QUEUE, RECEIVE_BYTES);
        let sender = Queue::new(&mut device, console::PORT_TRANSMIT_QUEUE, TRANSMIT_BYTES, 0);
        device.start();
        Port { device, control, receiver, sender }
    });
    let mut link = Link { port, client: Client::connect() };
    link.pump();
    link
}

impl Link {
    fn pump(&mut self) {
        if let Some(port) = &mut self.port {
            port.control.pump(&mut port.device);
            port.receive(&mut self.client.input);
            port.transmit(&mut self.client.output);
        } else {
            while !self.client.output.wait_for_items() {
                self.client.output.consume(usize::MAX);
            }
        }
        self.client.signal();
    }
}

impl Port {
    fn receive(&mut self, input: &mut Producer<'_, u8>) {
        while let Some(bytes) = self.receiver.peek() {
            if input.wait_for_room(bytes.len()) {
                break;
            }
            let count = input.write(bytes);
            self.receiver.consume(count);
        }
        self.receiver.kick(&mut self.device);
    }

    /// Bytes stay in the ring until the device has done with them, so that an empty ring means that they have left.
    fn transmit(&mut self, output: &mut Consumer<'_, u8>) {
        loop {
            self.sender.collect(|sent, _| output.consume(sent.len()));
            if !self.sender.is_idle() || output.wait_for_items() {
                return;
            }
            self.sender.submit(|buffer| output.peek(buffer));
            self.sender.kick(&mut self.device);
        }
    }
}

impl Handler for Link {
    fn notified(&mut self, channel: Channel) {
        if channel.is_irq() {
            if let Some(port) = &mut self.port {
                port.device.acknowledge();
            }
            channel.irq_ack();
        }
        self.pump();
    }
}
