//! Hardware descriptions.

use super::{description, source, table};
use p4switch_compiler::rmt::{self, Hardware, Target};
use serde_json::{Value, json};

#[test]
fn the_example_describes_the_built_in_switch_in_either_spelling() {
    let text = description(&[]).to_string();
    assert_eq!(Hardware::from_json(&text).unwrap(), Hardware::default());
    let misspelled = text
        .replace("Identifiable", "Identifieable")
        .replace("MemoryBlockRow", "MemoroyBlockRow")
        .replace("InCycleLength", "InCycleLegth")
        .replace("\"Index\"", "\"ActionMemoryBlockWidth\":8,\"ActionMemoryBlockBitwdith\":80,\"Index\"");
    assert_eq!(Hardware::from_json(&misspelled).unwrap(), Hardware::default());
}

#[test]
fn a_fault_names_its_key() {
    let text = description(&[]).to_string();
    for (old, new, expected) in [
        ("\"TotalStages\":32", "\"TotalStages\":0", "`TotalStages` must be a whole number from 1 to 1024, and is 0"),
        ("\"TCAMRowCount\":2048", "\"TCAMRowCount\":\"2k\"", "[0].TCAMMatResources.PerTCAMMatBlockSpec.TCAMRowCount`"),
        ("\"TCAMLength\"", "\"TcamLenght\"", "`ParserSpecs.TCAMLength` is missing; there is `TcamLenght`"),
        ("\"Name\"", "\"Stages\":4,\"Name\"", "`Stages` is not a key"),
        ("0-1023", "0-30", "`StageDescription` has no `Index` with stage 31"),
        ("0-1023", "9-2", "`StageDescription[0].Index` must be a stage or a range"),
        ("\"BitWidth\":16", "\"BitWidth\":8", "`HeaderVectorSpecs[1].BitWidth` is 8, as an earlier one is"),
        ("\"lpm\":true", "\"lpm\":1", "SupportedMatchTypes.lpm` must be true or false"),
        ("\"MemoryPortCount\"", "\"MemoroyBlockRowCount\":1,\"MemoryPortCount\"", "is given again as `Memoroy"),
        ("\"Name\"", "Name", "not JSON"),
    ] {
        let error = Hardware::from_json(&text.replace(old, new)).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn stages_may_differ() {
    let mut description = description(&[]);
    let mut stages: Vec<Value> = vec![description["StageDescription"][0].clone(); 2];
    (stages[0]["Index"], stages[1]["Index"]) = (json!("0-2"), json!("3-31"));
    stages[0]["ExternResources"]["RegisterExtern"] = json!([]);
    description["StageDescription"] = stages.into();
    let target = Target::new(Hardware::from_json(&description.to_string()).unwrap());
    let locals = format!("register<bit<8>>(4) r; {}", table("t", "a", "r.write(0, v);"));
    let mapping = rmt::fit(&super::compile(&source(&locals, "t.apply();")), &target).unwrap();
    assert_eq!(mapping.stages.memories[0].stage, 3);
}
