//! Where Microkit's initialiser leaves its capability to each object, worked out from the tool's capDL.

use std::collections::HashMap;

use quoll_plan::{Cap, Frames};
use quoll_sel4::PAGE_BITS;
use quoll_system::System;
use serde_json::Value;

use crate::{Error, Result};

#[derive(PartialEq, Eq)]
pub struct Slots(HashMap<String, Cap>);

impl Slots {
    pub fn parse(capdl: &[u8]) -> Result<Self> {
        let spec: Value =
            serde_json::from_slice(capdl).map_err(|error| Error(format!("Microkit's capDL is damaged: {error}")))?;
        let objects = spec["objects"].as_array().map_or(&[][..], Vec::as_slice);
        // The capability for SMC calls is one of the kernel's own.
        let made = objects.iter().filter(|named| named["object"] != "ArmSmc" && !is_in_image(&named["object"]));
        let caps =
            made.zip(0..).map(|(named, slot)| (named["name"].as_str().unwrap_or("").into(), Cap::Initialiser(slot)));
        Ok(Self(caps.collect()))
    }

    pub fn get(&self, name: &str) -> Result<Cap> {
        self.0.get(name).copied().ok_or_else(|| Error(format!("Microkit's capDL has no object '{name}'")))
    }

    /// The region's frames, in as few runs as can be.
    pub fn frames(&self, system: &System, region: usize) -> Result<Vec<Frames>> {
        let (name, page_bits) = (&system.regions[region].name, system.page_bytes(region).ilog2());
        let mut runs: Vec<Frames> = Vec::new();
        for index in 0..system.regions[region].size_bytes >> page_bits {
            let cap = self.get(&format!("frame_mr_{name}_{index:09}"))?;
            match runs.last_mut() {
                Some(run) if run.first.plus(run.count) == cap => run.count += 1,
                _ => runs.push(Frames { first: cap, count: 1, page_bits }),
            }
        }
        Ok(runs)
    }
}

/// A small page whose contents are known and whose address is free is one of the initialiser's own.
fn is_in_image(object: &Value) -> bool {
    let frame = &object["Frame"];
    let fills = frame["init"]["entries"].as_array().map_or(&[][..], Vec::as_slice);
    let known = !fills.is_empty() && fills.iter().all(|fill| fill["content"]["BootInfo"].is_null());
    known && frame["size_bits"] == PAGE_BITS && frame["paddr"].is_null()
}
