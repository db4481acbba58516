//! Moves bytes between the port's queues and the rings. A byte has the same position in both, so a restart at any
//! instruction loses none and repeats none.

use quoll_driver::virtio::Outflow;
use quoll_driver::virtio::console::{PORT_TRANSMIT_QUEUE, Port};
use quoll_pd::{Channel, Handler};
use quoll_serial::Client;

quoll_pd::protection_domain!(init);

/// Half the ring, so that the client can fill one half while the other is on its way.
const TRANSMIT_BYTES: usize = 0x8000;

struct Link {
    port: Option<(Port<8>, Outflow)>,
    client: Client,
}

fn init() -> Link {
    let mut port = Port::open(|device| Outflow::new(device, PORT_TRANSMIT_QUEUE, TRANSMIT_BYTES));
    port.iter_mut().for_each(|(port, sender)| sender.kick(&mut port.device));
    let mut link = Link { port, client: Client::connect() };
    link.pump();
    link
}

impl Link {
    fn pump(&mut self) {
        let Client { input, output } = &mut self.client;
        if let Some((port, sender)) = &mut self.port {
            while let Some(bytes) = port.input.at(input.position()).filter(|bytes| !input.wait_for_room(bytes.len())) {
                input.write(bytes);
            }
            port.input.kick(&mut port.device);
            // Bytes stay in the ring until the device has done with them, so that an empty ring means that they have left.
            while let Some(sent) = sender.sent() {
                output.consume((sent - output.position()) as usize);
                if output.wait_for_items() {
                    break;
                }
                sender.send(&mut port.device, |buffer| output.peek(buffer));
            }
        } else {
            while !output.wait_for_items() {
                output.consume(usize::MAX);
            }
        }
        self.client.signal();
    }
}

impl Handler for Link {
    fn notified(&mut self, channel: Channel) {
        if channel.is_irq() {
            self.port.iter_mut().for_each(|(port, _)| port.serve());
            channel.irq_ack();
        }
        self.pump();
    }
}
