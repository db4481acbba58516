//! `rsbinder-peers service` or `rsbinder-peers client`.

use std::error::Error;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};

use rsbinder::{BinderResult, DeathRecipient, Interface, ParcelFileDescriptor, ProcessState, Strong, WIBinder, hub};

rsbinder::include_aidl!("vault");
use quoll::test::IListener::{BnListener, IListener};
use quoll::test::IVault::{BnVault, IVault};

const NAME: &str = "test.vault";

struct Vault;

impl Interface for Vault {}

impl IVault for Vault {
    fn survey(&self, listener: &Strong<dyn IListener>, count: i32) -> BinderResult<i32> {
        (1..=count).map(|number| listener.ask(number)).sum()
    }

    fn store(&self, file: &ParcelFileDescriptor, text: &str, listener: &Strong<dyn IListener>) -> BinderResult<()> {
        let written = file.as_ref().as_fd().try_clone_to_owned().and_then(|fd| File::from(fd).write(text.as_bytes()));
        listener.stored(written.map_or(-1, |bytes| bytes as i32))
    }

    fn callerPid(&self) -> BinderResult<i32> {
        Ok(rsbinder::get_calling_pid())
    }

    fn crash(&self) -> BinderResult<()> {
        std::process::exit(3)
    }
}

struct Listener(Sender<String>);

impl Interface for Listener {}

impl IListener for Listener {
    fn ask(&self, number: i32) -> BinderResult<i32> {
        Ok(number * number)
    }

    fn stored(&self, bytes: i32) -> BinderResult<()> {
        _ = self.0.send(format!("stored {bytes} bytes"));
        Ok(())
    }
}

impl DeathRecipient for Listener {
    fn binder_died(&self, _: &WIBinder) {
        _ = self.0.send("the service died".into());
    }
}

fn client() -> Result<(), Box<dyn Error>> {
    let vault: Strong<dyn IVault> = hub::wait_for_interface(NAME)?;
    println!("services: {:?}", hub::list_services(hub::DUMP_FLAG_PRIORITY_ALL));
    println!("debug names: {:?}", hub::get_service_debug_info()?.iter().map(|info| &info.name).collect::<Vec<_>>());
    println!("knows its caller: {}", vault.callerPid()? as u32 == std::process::id());

    let (sender, events) = channel();
    let listener = BnListener::new_binder(Listener(sender.clone()));
    println!("survey: {}", vault.survey(&listener, 4)?);

    let (mut reader, writer) = std::io::pipe()?;
    vault.store(&ParcelFileDescriptor::new(OwnedFd::from(writer)), "grüße", &listener)?;
    let mut text = String::new();
    reader.read_to_string(&mut text)?;
    println!("{}: {text}", events.recv()?);

    let mourner = Arc::new(Listener(sender));
    vault.link_to_death_arc(&mourner)?;
    println!("crash: {:?}", vault.crash().map_err(|status| status.transaction_error()));
    println!("{}", events.recv()?);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    ProcessState::init_default()?;
    ProcessState::start_thread_pool();
    // The manager starts at the same time.
    while hub::default().is_err() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    if std::env::args().nth(1).as_deref() == Some("client") {
        return client();
    }
    hub::add_service(NAME, BnVault::new_binder(Vault).as_binder())?;
    Ok(ProcessState::join_thread_pool()?)
}
