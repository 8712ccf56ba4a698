//! Commands for action profiles and selectors. Each has an older name, under which it is given the table instead.

use p4switch_ir::ProfileId;
use p4switch_runtime::{GroupMember, Member};

use super::dump::{ITEM, SECTION, print_call};
use super::{Command, Output, Words, command, tables};
use crate::Pipeline;
use crate::error::{Result, error, fail};
use crate::pipeline::Noted;

pub(super) const COMMANDS: &[Command] = &[
    command("act_prof_create_member", "PROFILE ACTION ARGUMENT...", create_member),
    command("act_prof_modify_member", "PROFILE ACTION MEMBER ARGUMENT...", modify_member),
    command("act_prof_delete_member", "PROFILE MEMBER", delete_member),
    command("act_prof_create_group", "PROFILE", create_group),
    command("act_prof_delete_group", "PROFILE GROUP", delete_group),
    command("act_prof_add_member_to_group", "PROFILE MEMBER GROUP", add_to_group),
    command("act_prof_remove_member_from_group", "PROFILE MEMBER GROUP", remove_from_group),
    command("act_prof_dump_member", "PROFILE MEMBER", dump_member),
    command("act_prof_dump_group", "PROFILE GROUP", dump_group),
    command("act_prof_dump", "PROFILE", dump),
    command("table_indirect_create_member", "TABLE ACTION ARGUMENT...", create_member),
    command("table_indirect_modify_member", "TABLE ACTION MEMBER ARGUMENT...", modify_member),
    command("table_indirect_delete_member", "TABLE MEMBER", delete_member),
    command("table_indirect_create_group", "TABLE", create_group),
    command("table_indirect_delete_group", "TABLE GROUP", delete_group),
    command("table_indirect_add_member_to_group", "TABLE MEMBER GROUP", add_to_group),
    command("table_indirect_remove_member_from_group", "TABLE MEMBER GROUP", remove_from_group),
    command("table_dump_member", "TABLE MEMBER", dump_member),
    command("table_dump_group", "TABLE GROUP", dump_group),
];

const MEMBERS: usize = 0;
const GROUPS: usize = 1;

fn create_member(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let (profile, action) = (profile(pipeline, words)?, words.word("an action")?);
    let member = member(pipeline, profile, action, words)?;
    let handle = free_handle(pipeline, profile, MEMBERS);
    pipeline.state.set_member(profile, handle, member)?;
    writeln!(output, "Member has been created with handle {handle}");
    Ok(())
}

fn modify_member(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let (profile, action) = (profile(pipeline, words)?, words.word("an action")?);
    let (handle, _) = existing_member(pipeline, profile, words)?;
    Ok(pipeline.state.set_member(profile, handle, member(pipeline, profile, action, words)?)?)
}

fn delete_member(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let profile = profile(pipeline, words)?;
    let handle = words.last_integer::<u32>("a member's handle")?.into();
    pipeline.state.delete_member(profile, handle)?;
    free(pipeline, profile, MEMBERS, handle);
    Ok(())
}

fn create_group(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let profile = profile(pipeline, words)?;
    words.end()?;
    let handle = free_handle(pipeline, profile, GROUPS);
    pipeline.state.set_group(profile, handle, Vec::new())?;
    writeln!(output, "Group has been created with handle {handle}");
    Ok(())
}

fn delete_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    let profile = profile(pipeline, words)?;
    let handle = words.last_integer::<u32>("a group's handle")?.into();
    pipeline.state.delete_group(profile, handle)?;
    pipeline.notes.remove(&Noted::Group(profile, handle));
    free(pipeline, profile, GROUPS, handle);
    Ok(())
}

fn add_to_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    change_group(pipeline, words, |members, member, group| {
        // In the order of their handles, as in BMv2, since a selector's hash picks by position.
        let at = members.partition_point(|listed| listed.member < member);
        if members.iter().any(|listed| listed.member == member) {
            fail!(AlreadyExists, "member {member} is in group {group} already");
        }
        members.insert(at, GroupMember { member, weight: 1, watch_port: None });
        Ok(())
    })
}

fn remove_from_group(pipeline: &mut Pipeline, words: &mut Words<'_>, _: &mut Output<'_>) -> Result<()> {
    change_group(pipeline, words, |members, member, group| {
        let at = members.iter().position(|listed| listed.member == member);
        members.remove(at.ok_or_else(|| error!(NotFound, "member {member} is not in group {group}"))?);
        Ok(())
    })
}

fn change_group(
    pipeline: &Pipeline,
    words: &mut Words<'_>,
    change: impl FnOnce(&mut Vec<GroupMember>, u64, u64) -> Result<()>,
) -> Result<()> {
    let profile = profile(pipeline, words)?;
    let (member, _) = existing_member(pipeline, profile, words)?;
    let (group, mut members) = last_group(pipeline, profile, words)?;
    change(&mut members, member, group)?;
    Ok(pipeline.state.set_group(profile, group, members)?)
}

fn dump_member(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let (handle, member) = existing_member(pipeline, profile(pipeline, words)?, words)?;
    words.end().map(|()| print_member(handle, &member, output))
}

fn dump_group(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    last_group(pipeline, profile(pipeline, words)?, words)
        .map(|(handle, members)| print_group(handle, &members, output))
}

fn dump(pipeline: &mut Pipeline, words: &mut Words<'_>, output: &mut Output<'_>) -> Result<()> {
    let profile = profile(pipeline, words)?;
    words.end().map(|()| print_profile(pipeline, profile, output))
}

pub(super) fn print_profile(pipeline: &Pipeline, profile: ProfileId, output: &mut Output<'_>) {
    writeln!(output, "{SECTION}\nMEMBERS");
    for (handle, member) in pipeline.state.members(profile) {
        writeln!(output, "{ITEM}");
        print_member(handle, &member, output);
    }
    if pipeline.program().profiles[profile].selector.is_some() {
        writeln!(output, "{SECTION}\nGROUPS");
        for (handle, members) in pipeline.state.groups(profile) {
            writeln!(output, "{ITEM}");
            print_group(handle, &members, output);
        }
    }
}

fn print_member(handle: u64, member: &Member, output: &mut Output<'_>) {
    writeln!(output, "Dumping member {handle}");
    print_call(&member.action, &member.arguments, output);
}

fn print_group(handle: u64, members: &[GroupMember], output: &mut Output<'_>) {
    let members: Vec<_> = members.iter().map(|listed| listed.member).collect();
    writeln!(output, "Dumping group {handle}\nMembers: {members:?}");
}

fn profile(pipeline: &Pipeline, words: &mut Words<'_>) -> Result<ProfileId> {
    if words.usage.1.starts_with("PROFILE") {
        return pipeline.profile(words.word("an action profile")?);
    }
    let table = pipeline.table(words.word("a table")?)?;
    let profile = pipeline.program().tables[table].profile;
    profile.ok_or_else(|| error!(InvalidArgument, "{}: it has no action profile", pipeline.describe(table)))
}

/// Reads the arguments that end the line.
fn member(pipeline: &Pipeline, profile: ProfileId, action: &str, words: &mut Words<'_>) -> Result<Member> {
    let table = pipeline.table_of(profile)?;
    let call = tables::call(pipeline, table, pipeline.action(table, action)?, words)?;
    words.end().map(|()| pipeline.member(table, call))
}

fn existing_member(pipeline: &Pipeline, profile: ProfileId, words: &mut Words<'_>) -> Result<(u64, Member)> {
    let handle = words.integer::<u32>("a member's handle")?.into();
    Ok((handle, pipeline.existing_member(profile, handle)?))
}

fn last_group(pipeline: &Pipeline, profile: ProfileId, words: &mut Words<'_>) -> Result<(u64, Vec<GroupMember>)> {
    let handle = words.last_integer::<u32>("a group's handle")?.into();
    Ok((handle, pipeline.existing_group(profile, handle)?))
}

/// The lowest handle that no member, or no group, has.
fn free_handle(pipeline: &mut Pipeline, profile: ProfileId, kind: usize) -> u64 {
    let (state, handle) = (&pipeline.state, &mut pipeline.free_handles[profile][kind]);
    while if kind == MEMBERS {
        state.member(profile, *handle).is_some()
    } else {
        state.group(profile, *handle).is_some()
    } {
        *handle += 1;
    }
    *handle
}

fn free(pipeline: &mut Pipeline, profile: ProfileId, kind: usize, handle: u64) {
    let lowest = &mut pipeline.free_handles[profile][kind];
    *lowest = handle.min(*lowest);
}
