//! Makes what QEMU boots: Quoll's image, or Linux with the same root file system and job.

use std::ffi::OsString;
use std::path::{self, Path};
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use quoll_image::{Image, Inputs, Kernel, OwnProgram};
use tempfile::TempDir;

use crate::cli::{GuestOptions, Host, KernelChoice};
use crate::embedded::Embedded;
use crate::job::{self, Attachment, Task};
use crate::network::Network;
use crate::progress::Progress;
use crate::storage::Storage;
use crate::symbols::{self, ElfFile};
use crate::{adb, contents, linux, phone, temporary};

pub struct Machine {
    /// Holds the files that QEMU loads, and those that a debugger reads.
    pub directory: TempDir,
    boot: Boot,
    pub storage: Arc<Storage>,
    pub network: Network,
    /// Empty unless symbols are needed.
    elf_files: Vec<ElfFile>,
}

enum Boot {
    Quoll(Image),
    Linux(Vec<OsString>),
}

impl Machine {
    pub fn prepare(
        system: &Embedded,
        options: &GuestOptions,
        host: Host,
        task: Task<'_>,
        attachment: Attachment,
        needs_symbols: bool,
    ) -> Result<Self> {
        check_options(options, host)?;
        let (progress, mut storage) = (Progress::default(), Storage::new(options)?);
        let mut network = Network::new(options)?;
        if attachment != Attachment::None {
            network.open()?;
        }
        let mut root = system.root((host == Host::Quoll).then_some(options.kernel))?;
        if options.adb.is_some() {
            system.add_adb(&mut root)?;
        }
        let installed = contents::fill(system, &mut root, options, task, &mut storage, &progress)?;
        if options.adb.is_some() {
            adb::add_key(&mut root, !options.disk.is_empty())?;
        }
        if matches!(task, Task::Phone) {
            phone::prepare(&mut root, &options.app, options.sensor.is_some())?;
        }
        let job = [job::encode(task, attachment, options, &root, storage.has_root())?, storage.encode()].concat();
        storage.open()?;
        let storage = Arc::new(storage);
        let directory = temporary::directory()?;
        let mut elf_files = if needs_symbols { symbols::of_root(&root) } else { Vec::new() };
        if host != Host::Quoll {
            let init = system.file("linux-init.elf")?;
            elf_files.extend(needs_symbols.then(|| ElfFile {
                name: "init".into(),
                is_bare: false,
                bytes: init.into(),
            }));
            let (has_storage, has_network) = (!storage.is_empty(), network.has_device());
            let guest = linux::Guest { root, job, init, installed: &installed, has_storage, has_network };
            let arguments = linux::prepare(host, options.board, guest, directory.path(), &progress)?;
            return Ok(Self { directory, boot: Boot::Linux(arguments), storage, network, elf_files });
        }

        let (system_path, description) = match &options.system {
            Some(path) => (path.as_path(), fs::read(path).with_context(|| path.display().to_string())?),
            None => (Path::new("system.xml"), system.file("system.xml")?.into()),
        };
        if options.system.is_some() {
            network.check_description(system_path, &description)?;
        }
        let archive = root.to_archive(&job);
        let mut files = system.files(options.kernel)?;
        files.push(("root.archive", &archive));
        progress.show("Making the image");
        let inputs = Inputs { system: &description, system_path, files: &files };
        let image = quoll_image::assemble(options.board, &kernel(options), &inputs, directory.path())?;
        if needs_symbols {
            elf_files.extend(symbols::of_image(&image, &files, options.system.as_deref())?);
        }
        Ok(Self { directory, boot: Boot::Quoll(image), storage, network, elf_files })
    }

    pub fn is_linux(&self) -> bool {
        matches!(self.boot, Boot::Linux(_))
    }

    /// The arguments that give QEMU the processor and memory, and load the files.
    pub fn qemu_arguments(&self) -> Vec<OsString> {
        match &self.boot {
            Boot::Quoll(image) => image.qemu_arguments(),
            Boot::Linux(arguments) => arguments.clone(),
        }
    }

    /// Writes the kernel's and each component's ELF file into the directory.
    pub fn write_symbols(&self) -> Result<()> {
        for file in self.elf_files.iter().filter(|file| file.is_bare) {
            fs_err::write(self.directory.path().join(format!("{}.elf", file.name)), &file.bytes)?;
        }
        Ok(())
    }

    pub fn own_programs(&self) -> &[OwnProgram] {
        match &self.boot {
            Boot::Quoll(image) => &image.own_programs,
            Boot::Linux(_) => &[],
        }
    }

    pub fn elf_files(&self) -> &[ElfFile] {
        &self.elf_files
    }

    /// Copies the image to `output`, from where QEMU will then load it.
    pub fn save(mut self, output: &Path) -> Result<Self> {
        let Boot::Quoll(image) = &mut self.boot else { bail!("only Quoll has an image") };
        fs::write(output, fs_err::read(&image.path)?)?;
        image.path = path::absolute(output)?;
        Ok(self)
    }
}

/// Refuses options that would have no effect.
fn check_options(options: &GuestOptions, host: Host) -> Result<()> {
    let is_microkit = options.kernel == KernelChoice::Microkit;
    ensure!(is_microkit || options.microkit_config.is_none(), "--microkit-config needs --kernel microkit");
    let for_quoll = [
        ("--kernel", is_microkit),
        ("--system", options.system.is_some()),
        ("--app", !options.app.is_empty()),
        ("--adb", options.adb.is_some()),
        ("--sensor", options.sensor.is_some()),
        ("--trace", options.trace),
    ];
    match for_quoll.into_iter().find(|&(_, given)| given && host != Host::Quoll) {
        Some((option, _)) => bail!("{option} is for Quoll, and does not go with --on linux"),
        None => Ok(()),
    }
}

fn kernel(options: &GuestOptions) -> Kernel {
    match options.kernel {
        KernelChoice::Bundled => Kernel::Bundled,
        KernelChoice::Microkit => Kernel::Microkit {
            sdk: env::var_os("MICROKIT_SDK").filter(|path| !path.is_empty()).map(Into::into),
            config: options.microkit_config.clone().unwrap_or("release".into()),
        },
    }
}
