//! A deployment as text and as JSON.

use super::Deployment;
use crate::chip::{Chip, Memory};
use crate::text::{Grid, bytes, figure, percent};
use serde_json::{Value, json};

pub fn text(deployment: &Deployment, chip: &Chip) -> String {
    if deployment.residents.is_empty() {
        return "The program has no table, counter or register to place.\n".into();
    }
    let memories = Memory::ALL.map(|memory| {
        let (banks, capacity) = (deployment.banks(chip, memory), chip.banks(memory).banks * chip.banks(memory).bytes);
        let used = bytes(banks.iter().map(|bank| u128::from(bank.0)).sum());
        spread(
            &format!("{} banks", memory.name()),
            banks.iter().map(|it| it.1).collect(),
            format!("{used} of {}", bytes(capacity.into())),
        )
    });
    let mapped = format!("{} of {} mapping entries", fragment_count(deployment), chip.engines.mapping_entries);
    let parts = memories.into_iter().chain([spread("search engines", deployment.engine_loads(chip), mapped)]);
    let parts = Grid::new(&["part", ">count", ">least load", ">mean", ">most", "used"], parts);
    format!("{}\n{parts}\n{}\n", residents(deployment), verdict(deployment, chip))
}

fn spread(part: &str, loads: Vec<f64>, used: String) -> Vec<String> {
    let extreme = |pick: fn(f64, f64) -> f64| figure(loads.iter().copied().reduce(pick).unwrap_or(0.0));
    let mean = figure(loads.iter().sum::<f64>().abs() / loads.len().max(1) as f64);
    vec![part.into(), loads.len().to_string(), extreme(f64::min), mean, extreme(f64::max), used]
}

pub(crate) fn residents(deployment: &Deployment) -> Grid {
    let placed = deployment.residents.iter().zip(&deployment.fragments).zip(&deployment.engines);
    let rows = placed.map(|((it, fragments), engines)| {
        let (banks, engines) = (ranges(fragments.iter().map(|fragment| fragment.0)), ranges(engines.iter().copied()));
        let (name, memory) = (format!("{} {}", it.kind, it.name), it.memory.name().into());
        vec![
            name,
            it.entries.to_string(),
            bytes(it.bytes()),
            figure(it.accesses),
            figure(it.load()),
            memory,
            banks,
            engines,
        ]
    });
    Grid::new(&["object", ">entries", ">size", ">accesses", ">load", "memory", "banks", "engines"], rows)
}

fn verdict(deployment: &Deployment, chip: &Chip) -> String {
    let Deployment { load, bound, .. } = *deployment;
    if load == 0.0 {
        return "No packet uses a bank.".into();
    }
    let proof = match deployment.is_optimal {
        true => "That is the optimum.".into(),
        false => format!(
            "No placement has less than {}: this is within {} of it.",
            figure(bound),
            percent((1000.0 * gap(deployment)).ceil() / 1000.0)
        ),
    };
    let (load, rate) = (figure(load), figure(chip.millions(1.0 / load)));
    format!(
        "A load is in cycles for each packet. The busiest bank has {load}, which allows {rate} million packets a second.\n{proof}"
    )
}

pub fn json(deployment: &Deployment, chip: &Chip) -> Value {
    let placed = deployment.residents.iter().zip(&deployment.fragments).zip(&deployment.engines);
    let objects = placed.map(|((it, fragments), engines)| {
        let fragments = fragments.iter().map(|(bank, entries)| json!({ "bank": bank, "entries": entries }));
        json!({
            "name": it.name,
            "kind": it.kind,
            "memory": it.memory,
            "entries": it.entries,
            "entry_bytes": it.entry_bytes,
            "accesses": it.accesses,
            "load": it.load(),
            "fragments": fragments.collect::<Vec<_>>(),
            "engines": engines,
        })
    });
    let banks = Memory::ALL.into_iter().flat_map(|memory| {
        let (banks, capacity) = (deployment.banks(chip, memory).into_iter().enumerate(), chip.banks(memory).bytes);
        banks.map(move |(bank, (bytes, load))| json!({ "memory": memory, "bank": bank, "bytes": bytes, "capacity": capacity, "load": load }))
    });
    json!({
        "chip": chip.name,
        "load": deployment.load,
        "bound": deployment.bound,
        "gap": gap(deployment),
        "optimal": deployment.is_optimal,
        "fragments": fragment_count(deployment),
        "mapping_entries": chip.engines.mapping_entries,
        "objects": objects.collect::<Vec<_>>(),
        "banks": banks.collect::<Vec<_>>(),
        "engine_loads": deployment.engine_loads(chip),
    })
}

fn gap(deployment: &Deployment) -> f64 {
    if deployment.is_optimal { 0.0 } else { deployment.load / deployment.bound - 1.0 }
}

fn fragment_count(deployment: &Deployment) -> usize {
    deployment.fragments.iter().map(Vec::len).sum()
}

/// Rising numbers, as in `0-3,7`.
fn ranges(numbers: impl Iterator<Item = usize>) -> String {
    let numbers: Vec<usize> = numbers.collect();
    let runs = numbers.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
