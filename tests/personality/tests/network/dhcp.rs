use crate::frames::{self, PAYLOAD, UDP};
use crate::lan::*;

const BOOTP: usize = PAYLOAD + 8;
const LEASE_S: u8 = 100;

fn requests(machine: &Machine) -> Vec<Vec<u8>> {
    machine.sent().into_iter().filter(|frame| frame[12..14] == [8, 0] && frame[23] == UDP && frame[37] == 67).collect()
}

/// An offer for a discovery, and `kind` for a request.
pub fn answer(request: &[u8], kind: u8) -> Vec<u8> {
    let (mut message, kind) = (request[BOOTP..][..240].to_vec(), if request[BOOTP + 242] == 1 { 2 } else { kind });
    message[0] = 2;
    message[16..20].copy_from_slice(&[10, 0, 0, 7]);
    let options: [&[u8]; 4] = [
        &[53, 1, kind, 54, 4, 10, 0, 0, 9, 0],
        &[1, 4, 255, 255, 255, 0],
        &[3, 4, 10, 0, 0, 9],
        &[51, 4, 0, 0, 0, LEASE_S],
    ];
    message.extend([&options.concat()[..], &[6, 4, 10, 0, 0, 8, 15, 3], b"lan\xff"].concat());
    frames::packet([10, 0, 0, 9], 255, UDP, &frames::datagram([67, 68], &message))
}

fn serve(machine: &Machine, seconds: u64, kind: Option<u8>) {
    for _ in 0..10 * seconds {
        machine.take(&requests(machine).iter().filter_map(|request| Some(answer(request, kind?))).collect::<Vec<_>>());
        machine.pass(SECOND / 10);
    }
}

fn route_count(machine: &Machine) -> usize {
    inet::tables::routes(machine.stack, true).lines().count() - 1
}

#[test]
fn a_lease_is_renewed_and_is_given_up_when_it_ends() {
    let machine = Machine::new(1, 1);
    serve(&machine, 5, None);
    assert!(!machine.stack.has_lease());
    serve(&machine, 5 * u64::from(LEASE_S), Some(5));
    assert_eq!(inet::tables::resolver(machine.stack), "#PROTO: DHCP\ndomain lan\nnameserver 10.0.0.8\n");
    serve(&machine, u64::from(LEASE_S) / 2 - 1, None);
    assert_eq!(route_count(&machine), 2);
    serve(&machine, u64::from(LEASE_S), None);
    assert_eq!((machine.stack.has_lease(), route_count(&machine)), (false, 0));
    serve(&machine, 70, Some(5));
    assert_eq!(route_count(&machine), 2);
    serve(&machine, LEASE_S.into(), Some(6));
    assert_eq!(route_count(&machine), 0);
}

#[test]
fn an_address_that_is_set_by_hand_ends_the_search() {
    let machine = Machine::new(1, 1);
    machine.add_address([192, 168, 0, 1]);
    machine.pass(0);
    serve(&machine, 100, Some(5));
    assert_eq!((machine.stack.has_lease(), route_count(&machine)), (false, 1));
}
