//! The cost of a call from the Binder library to the Binder library, in another process that echoes the payload.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use quoll_binder::{Binder, Error, Parcel, Reader, Result, Service, services};

const NAME: &str = "bench.echo";
const WARM_UP: u32 = 500;
const CALLS: u32 = 5000;

const WORD: u32 = 1;
const BYTES: u32 = 2;
const BYTE_COUNT: usize = 124;

struct Echo;

impl Service for Echo {
    fn descriptor(&self) -> &str {
        NAME
    }

    fn on_call(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel<'_>) -> Result {
        match code {
            WORD => reply.write(&data.read::<u32>()?),
            BYTES => reply.write(&data.read::<[u8; BYTE_COUNT]>()?),
            _ => return Err(Error::UNKNOWN_TRANSACTION),
        }
        Ok(())
    }
}

fn measure(name: &str, mut call: impl FnMut(u32) -> Result<u32>) {
    let mut run = |count| (0..count).for_each(|serial| assert!(call(serial) == Ok(serial), "the reply is wrong"));
    run(WARM_UP);
    quoll_profile::start();
    let start = Instant::now();
    run(CALLS);
    let elapsed = start.elapsed();
    quoll_profile::end(CALLS);
    println!("{name} {}", elapsed.as_nanos() / u128::from(CALLS));
}

fn main() -> std::io::Result<()> {
    if std::env::args().nth(1).is_some() {
        services::add_object(NAME, &Binder::new(Echo))?;
        quoll_binder::start_thread_pool(1)?;
        println!("ready");
        std::thread::sleep(Duration::MAX);
    }
    let mut manager = Command::new("servicemanager").spawn()?;
    let mut service = Command::new(std::env::current_exe()?).arg("serve").stdout(Stdio::piped()).spawn()?;
    service.stdout.take().map(|output| BufReader::new(output).read_line(&mut String::new())).transpose()?;
    let echo = services::find_object(NAME)?;

    measure("call_4", |serial| echo.call(WORD, &serial));
    let (mut sent, mut received) = ([0x5a; BYTE_COUNT], [0; BYTE_COUNT]);
    measure("call_124", |serial| {
        sent[..4].copy_from_slice(&serial.to_le_bytes());
        echo.transact(BYTES, |data| data.write(&sent), |reply| reply.read_raw(&mut received))?;
        Ok(u32::from_le_bytes([received[0], received[1], received[2], received[3]]))
    });
    assert_eq!(sent, received);
    [&mut service, &mut manager].into_iter().try_for_each(|child| child.kill().and_then(|()| child.wait().map(drop)))
}
