#include <core.p4>
const string prefix = "my.";
@p4runtime_translation("uri", bit<32>) type bit<9> Port;
@p4runtime_translation("uri", string) type bit<9> Name;
struct S { @match(ternary) @field_list(1, 2) @any(thing) @any(again) bit<8> field; }
@name(prefix ++ "a") @id(1 + 1) @brief("one") action a() { }

@name(1) action number() { } //~ error: `@name` takes one string
@id("1") action text() { } //~ error: `@id` takes one number
@hidden(very) action empty() { } //~ error: takes no arguments
@name(prefx) action unknown() { } //~ error: did you mean `prefix`?
@note[1] @note(2) action twice() { } //~ error: declared twice
@note[{ 1, 2 }] action nested() { } //~ error: holds numbers, strings and booleans
@note[a = 1, 2] action mixed() { } //~ error: either all
@pkginfo const bit x = 0; //~ error: `key = value`
control c() {
    @name(".my.a") action clash() { } //~ error: two actions have the control-plane name `my.a`
    apply { }
}
