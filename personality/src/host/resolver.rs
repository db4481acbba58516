//! Keeps the name servers that DHCP gives in `/etc/resolv.conf`, unless someone has written that file.

use mm::{Buffer, ReadAt};
use sync::Observer;
use sys::Bytes;
use time::Work;

use crate::prelude::*;
use crate::root;

/// What was last put in the file.
static WRITTEN: Mutex<Vec<u8>> = Mutex::new(Vec::new());

struct Leases;

impl Observer for Leases {
    fn changed(self: Arc<Self>, _: Events) {
        static UPDATE: Work = Work::new(update);
        UPDATE.schedule();
    }
}

pub fn follow_leases() {
    static LEASES: Late<Arc<Leases>> = Late::new();
    LEASES.init(Arc::new(Leases));
    netdev::stack().leased.observe(&LEASES).keep();
}

pub fn update() {
    let Some(file) = root::system_file(b"/etc/resolv.conf") else { return };
    let (mut written, text) = (WRITTEN.lock(), inet::tables::resolver(netdev::stack()).into_bytes());
    let mut present = vec![0; written.len() + 1];
    let length = file.read_at(0, &mut present);
    if present[..length] == *written && text != *written && netdev::stack().has_lease() {
        file.set_size(0);
        _ = file.write(&mut 0, &mut Buffer::in_frame(Bytes::lend_readable(&text)));
        *written = text;
    }
}
