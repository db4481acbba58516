//! CPython's tests of sockets, selectors and TLS, run by Debian's Python in parts that each give a line for a test.

use anyhow::Result;

use super::words;
use crate::case::{Case, Check, GuestFile};

const DRIVER: &str = "/conformance/cpython.py";
/// `netbase` has the names of services.
const PACKAGES: &[&str] = &["python3", "libpython3.11-testsuite", "netbase"];

/// Regular expressions for `Class.method`: the families that Quoll does not offer, and what asks a name server or
/// connects to the Internet.
const LEFT_OUT: &[&str] = &[
    "CANTest|ISOTP|J1939|RDSTest|TIPC|LinuxKernelCryptoAPI|VSOCK|QIPCRTR|Bluetooth|SCTP|UDPLITE",
    "^NetworkedTests|test_idna$|test_host_resolution_bad_address",
];

/// Each module's parts. A test belongs to the first whose regular expression is found in its `Class.method`.
const MODULES: &[(&str, &[(&str, &str)])] = &[
    (
        "socket",
        &[
            ("general", "^GeneralModule"),
            ("unix", "Unix|SCMRights|Abstract|SocketPair|SendRecvFds"),
            ("ancillary", "RFC3542"),
            ("udp6", "UDP6"),
            ("udp", "UDP"),
            ("tcp-message", "msg.*TCP"),
            ("tcp", "TCP"),
            ("file", "FileObject"),
            ("sendfile", "^Sendfile"),
            ("other", "."),
        ],
    ),
    ("selectors", &[("select", "^Select"), ("poll", "^Poll"), ("epoll", "^Epoll"), ("other", ".")]),
    (
        "ssl",
        &[
            ("context", "^Context"),
            ("background", "^SimpleBackground"),
            ("protocol", r"^ThreadedTests\.test_(protocol|min_max|echo)"),
            ("threaded-a-m", r"^ThreadedTests\.test_[a-m]"),
            ("threaded-n-z", "^ThreadedTests"),
            ("handshake", "Handshake"),
            ("other", "."),
        ],
    ),
];
const QUICK: &str = "socket/tcp";

pub fn cases() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (module, parts) in MODULES {
        let mut excluded = LEFT_OUT.join("|");
        for (part, chosen) in *parts {
            let name = format!("{module}/{part}");
            cases.push(Case {
                name: format!("cpython/{name}"),
                command: words(["python3", "-P", DRIVER, &format!("test_{module}"), chosen, &excluded]),
                files: vec![GuestFile::copy(crate::home().join("guest/cpython.py"), DRIVER)],
                packages: PACKAGES,
                timeout_s: 600,
                check: Check::Lines,
                quick: name == QUICK,
                ..Case::default()
            });
            excluded = format!("{excluded}|{chosen}");
        }
    }
    Ok(cases)
}
