# A recording stand-in for the commands of VMD that the loaders use. Anything else is an error.
#
# It reads no coordinate files. `::fake::files` maps a file's size to its number of atoms and,
# for each frame, a dict from atom to position. The same tests run in VMD itself where there is one.

namespace eval ::fake {
    variable files
    variable mols {}
    variable next 0
    variable top -1
    variable selections 0
    variable materials {Opaque Diffuse}
    variable method RWB
    variable rgb {}
    variable macros {}
}

proc ::fake::read_file {mol path options} {
    # VMD hands the system the UTF-8 of a name, whatever the locale.
    set path [encoding convertfrom [encoding convertto utf-8 $path]]
    if {![file isfile $path]} { error "Unable to load file '$path'" }
    lassign $::fake::files([file size $path]) atoms frames
    if {[get $mol numatoms] ni [list 0 $atoms]} { error "wrong number of atoms" }
    dict set ::fake::mols $mol numatoms $atoms
    set options [dict merge {first 0 last -1 step 1} $options]
    dict with options {}
    if {$waitfor ne "all"} { error "the frames would load in the background" }
    set loaded [get $mol frames]
    for {set i $first} {$i < [llength $frames] && ($last < 0 || $i <= $last)} {incr i $step} {
        lappend loaded [list xyz [lindex $frames $i]]
    }
    dict set ::fake::mols $mol frames $loaded
    goto $mol [expr {[llength $loaded] - 1}]
}

proc ::fake::get {mol args} { dict get $::fake::mols $mol {*}$args }

proc ::fake::goto {mol frame} {
    dict set ::fake::mols $mol frame [expr {min($frame, [llength [get $mol frames]] - 1)}]
    set ::vmd_frame($mol) [get $mol frame]
}

proc ::fake::reset_view {} {
    foreach mol [molinfo list] {
        foreach matrix {center_matrix rotate_matrix scale_matrix global_matrix} {
            dict set ::fake::mols $mol $matrix {{1 0 0 0} {0 1 0 0} {0 0 1 0} {0 0 0 1}}
        }
    }
}

proc ::fake::set_rep {mol rep key value} {
    set reps [get $mol reps]
    if {$rep < 0 || $rep >= [llength $reps]} { error "no representation $rep" }
    lset reps $rep [dict replace [lindex $reps $rep] $key $value]
    dict set ::fake::mols $mol reps $reps
}

proc mol {action args} {
    lassign $args a b
    switch -- $action {
        new {
            set mol $::fake::next
            incr ::fake::next
            dict set ::fake::mols $mol {name {} numatoms 0 frames {} frame -1 reps {} made 0 fixed 0
                displayed 1}
            ::fake::reset_view
            set ::fake::graphics($mol) {}
            set ::fake::top $mol
            if {$a eq "atoms"} {
                dict set ::fake::mols $mol numatoms $b
            } elseif {[llength $args]} {
                ::fake::read_file $mol $a [lrange $args 1 end]
                mol addrep $mol
            }
            return $mol
        }
        addfile {
            set options [dict merge [list molid $::fake::top] [lrange $args 1 end]]
            ::fake::read_file [dict get $options molid] $a $options
        }
        delete {
            set ::vmd_initialize_structure($a) 0
            dict unset ::fake::mols $a
            if {$::fake::top == $a} { set ::fake::top [lindex [list -1 {*}[molinfo list]] end] }
        }
        top { set ::fake::top $a }
        rename { dict set ::fake::mols $a name $b }
        fix - free { dict set ::fake::mols $a fixed [expr {$action eq "fix"}] }
        on - off { dict set ::fake::mols $a displayed [expr {$action eq "on"}] }
        reanalyze { ::fake::get $a }
        addrep {
            set rep rep[::fake::get $a made]
            dict with ::fake::mols $a {
                incr made
                lappend reps [list name $rep selection all color Name rep Lines material Opaque showrep 1]
            }
        }
        delrep { dict set ::fake::mols $b reps [lreplace [::fake::get $b reps] $a $a] }
        modselect { ::fake::set_rep $b $a selection [lindex $args 2] }
        modcolor { ::fake::set_rep $b $a color [lindex $args 2] }
        modstyle - modmaterial - selupdate - colupdate {
            ::fake::set_rep $b $a $action [lrange $args 2 end]
        }
        scaleminmax - showrep {
            if {[llength $args] == 2} {
                return [dict get [lindex [::fake::get $a reps] $b] $action]
            }
            ::fake::set_rep $a $b $action [lrange $args 2 end]
        }
        repname { return [dict get [lindex [::fake::get $a reps] $b] name] }
        repindex { return [lsearch -index 1 [::fake::get $a reps] $b] }
        default { error "mol $action is not known" }
    }
    return
}

proc molinfo {mol {action ""} {keys ""} {values ""}} {
    if {$action eq ""} {
        return [dict get [list list [dict keys $::fake::mols] top $::fake::top] $mol]
    }
    if {$mol eq "top"} { set mol $::fake::top }
    set found {}
    foreach key $keys value $values {
        switch -glob -- "$action $key" {
            "set frame" { ::fake::goto $mol $value }
            "set *_matrix" { dict set ::fake::mols $mol $key $value }
            "get numframes" { lappend found [llength [::fake::get $mol frames]] }
            "get numreps" { lappend found [llength [::fake::get $mol reps]] }
            "get * *" {
                lassign $key property rep
                lappend found [dict get [lindex [::fake::get $mol reps] $rep] $property]
            }
            "get *" { lappend found [::fake::get $mol $key] }
            default { error "molinfo $action $key is not known" }
        }
    }
    return $found
}

proc animate {action args} {
    if {$action eq "goto"} { return [::fake::goto $::fake::top $args] }
    set mol [lindex $args end]
    if {$action eq "dup"} {
        dict set ::fake::mols $mol frames [list {xyz {}}]
        ::fake::reset_view
        return [::fake::goto $mol 0]
    }
    set range [expr {[lindex $args 0] eq "all" ? {beg 0 end end} : [lrange $args 0 end-1]}]
    dict set ::fake::mols $mol frames \
        [lreplace [::fake::get $mol frames] [dict get $range beg] [dict get $range end]]
    ::fake::goto $mol [::fake::get $mol frame]
}

proc atomselect {mol text {keyword ""} {frame ""}} {
    switch -- $mol {
        macro { return [dict set ::fake::macros $text $keyword] }
        delmacro { return [dict unset ::fake::macros $text] }
    }
    if {[dict exists $::fake::macros $text]} { set text [dict get $::fake::macros $text] }
    if {$mol eq "top"} { set mol $::fake::top }
    set name atomselect[incr ::fake::selections]
    interp alias {} $name {} ::fake::selection $name $mol $text $frame
}

# The atoms of `all` or of an index selection, alone or first in brackets. No other finds any.
proc ::fake::selected {mol text} {
    regexp {^\((.*)\) and not hydrogen$} $text -> text
    if {$text eq "all"} { set text "index 0 to [expr {[get $mol numatoms] - 1}]" }
    set indices {}
    if {[string match "index *" $text]} {
        foreach {- first last} [regexp -all -inline {(\d+)(?: to (\d+))?} $text] {
            for {set i $first} {$i <= ($last eq "" ? $first : $last)} {incr i} { lappend indices $i }
        }
    }
    return $indices
}

proc ::fake::selection {name mol text frame action {field ""} {values ""}} {
    if {$action eq "delete"} { return [rename ::$name {}] }
    set frames [get $mol frames]
    set atoms [get $mol numatoms]
    if {[regexp {^user4 == (\d+)$} $text -> value]} {
        set text "index [lsearch -all [selection $name $mol all $frame get user4] $value]"
    }
    switch -glob -- "$action $field" {
        "num " { return [llength [selected $mol $text]] }
        "get index" { return [selected $mol $text] }
        "get name *" - "set name *" - "set radius" { return }
        "get x y z" {
            set xyz [dict get [lindex $frames $frame] xyz]
            foreach index [selected $mol $text] { lappend values [dict get $xyz $index] }
            return $values
        }
        "set x y z" {
            foreach index [selected $mol $text] point $values { dict set xyz $index $point }
            lset frames $frame [dict replace [lindex $frames $frame] xyz $xyz]
            return [dict set ::fake::mols $mol frames $frames]
        }
    }
    if {$text ne "all" || $field ni {user user2 user3 user4}} { error "$text, $field is not known" }
    if {$action eq "get"} {
        return [dict get [dict merge [list $field [lrepeat $atoms 0]] [lindex $frames $frame]] $field]
    }
    if {[llength $values] == 1} { set values [lrepeat $atoms $values] }
    if {[llength $values] != $atoms} { error "[llength $values] values for $atoms atoms" }
    lset frames $frame [dict replace [lindex $frames $frame] $field $values]
    dict set ::fake::mols $mol frames $frames
    return
}

proc graphics {mol shape args} {
    ::fake::get $mol numatoms
    upvar #0 ::fake::graphics($mol) drawn
    switch -- $shape {
        delete { set drawn {} }
        list {
            for {set ids {}} {[llength $ids] < [llength $drawn]} {lappend ids [llength $ids]} {}
            return $ids
        }
        info { return [lindex $drawn $args] }
        color - material - materials - triangle - tricolor - sphere - cylinder - line - text {
            if {$shape eq "color"} { set args [string map {white 8 black 16} $args] }
            lappend drawn [list $shape {*}$args]
        }
        default { error "graphics $shape is not known" }
    }
    return
}

proc color {args} {
    switch -- [lrange $args 0 1] {
        "change rgb" {
            if {[lindex $args 2] > 1056 || [llength $args] != 6} { error "bad colour $args" }
            dict set ::fake::rgb [lindex $args 2] [lrange $args 3 end]
        }
        "scale method" {
            if {[lindex $args 2] ne $::fake::method} { set ::fake::rgb {} }
            set ::fake::method [lindex $args 2]
        }
        "Display Background" {}
        default { error "color $args is not known" }
    }
    return
}

proc colorinfo {question args} {
    if {$question eq "rgb"} {
        return [expr {[dict exists $::fake::rgb $args] ? [dict get $::fake::rgb $args] : {1 1 1}}]
    }
    dict get [list num 33 scale $::fake::method category white] $question
}

proc material {action args} {
    switch -- $action {
        list { return $::fake::materials }
        add { lappend ::fake::materials $args }
        change { if {[lindex $args 1] ni $::fake::materials} { error "no such material" } }
        default { error "material $action is not known" }
    }
    return
}

proc display {action args} {
    if {$action eq "get"} { return [dict get {height 6.0 projection Orthographic size {512 512}} $args] }
    set ::vmd_logfile "display $action"
    return
}

foreach command {axes rotate scale} { proc $command {args} {} }
proc quit {} { exit }
