# The quantities enrichment:TYPE, whose mean at a place is 1 where that type is mixed evenly.
#
# shuffled:TYPE is the same with the types dealt anew within each leaflet, which shows what chance does.

namespace eval ::morphcore::enrichment {
    namespace path ::morphcore

    # Standard deviations of chance from the middle of the scale to its end, at least.
    variable pale 5
    # Beyond this standard deviation, even 0 is within three of 1.
    variable noisy 0.333

    proc named {name} {
        return [regexp {^enrichment(:|$)} $name]
    }

    proc types {results} {
        if {![dict exists $results manifest system lipid_types]} {
            return {}
        }
        return [dict get $results manifest system lipid_types]
    }

    proc type {name} {
        return [regsub {^\w+:?} $name ""]
    }

    # As folder::quantities has them. They are averages, which need the stage.
    proc scales {results} {
        set scales {}
        if {[stage::exists $results] && [llength [types $results]] > 1} {
            foreach type [lsort [types $results]] {
                dict set scales enrichment:$type [dict create title "$type enrichment" centre 1 \
                    range 1 least 0 colours [dict get $results drawing scale]]
            }
        }
        return $scales
    }

    # `name` as the results spell it, if it can be shown.
    proc checked {results name} {
        set types [types $results]
        if {[llength $types] < 2} {
            fail "an enrichment needs two lipid types or more, and this system has\
                [expr {[llength $types] ? "only [lindex $types 0]" : "no lipids"}]."
        }
        set alike [lsearch -all -inline -exact -nocase $types [set type [type $name]]]
        if {$type ni $types && [llength $alike] != 1} {
            fail "there is no lipid type \"$type\"; choose from [join [dict keys [scales $results]] {, }]."
        }
        if {[llength [dict get $results indices]] < 2} {
            fail "an enrichment is a mean over frames; analyse a trajectory, or colour by type."
        }
        return enrichment:[expr {$type in $types ? $type : [lindex $alike 0]}]
    }

    # As in the tables, sides keep the halves of a bilayer apart when a pore has joined them.
    proc leaflets {results record} {
        set leaflets {}
        foreach label [folder::values $results $record lipids/leaflet] \
            side [folder::values $results $record lipids/side] {
            lappend leaflets [expr {$label > 0 ? "$label,$side" : "none"}]
        }
        return $leaflets
    }

    # At each lipid, 1 or 0 over the type's share of its leaflet; NaN where that has none.
    proc of_lipids {results record name} {
        if {![llength [set leaflets [leaflets $results $record]]]} {
            return {}
        }
        set wanted [lsearch -exact [types $results] [type $name]]
        set kinds [npy::whole "[dict get $results folder]/system/kind.npy"]
        if {![named $name]} {
            set kinds [dealt_anew $kinds [leaflets $results [folder::record $results [stage::get $results key]]]]
        }
        foreach leaflet $leaflets kind $kinds {
            incr all($leaflet)
            incr own($leaflet) [expr {$kind == $wanted}]
        }
        set own(none) 0
        set values {}
        foreach leaflet $leaflets kind $kinds {
            if {$own($leaflet)} {
                lappend values [expr {($kind == $wanted) * double($all($leaflet)) / $own($leaflet)}]
            } else {
                lappend values NaN
            }
        }
        return $values
    }

    # Always in the same way, and without disturbing the user's rand().
    proc dealt_anew {kinds leaflets} {
        lassign {-1 1} lipid random
        foreach leaflet $leaflets {
            lappend seen($leaflet) [incr lipid]
            set random [expr {$random * 48271 % 2147483647}]
            set other [lindex $seen($leaflet) [expr {$random % [llength $seen($leaflet)]}]]
            set kind [lindex $kinds $other]
            lset kinds $other [lindex $kinds $lipid]
            lset kinds $lipid $kind
        }
        return $kinds
    }

    # The least range, which leaves pale what chance alone would give.
    proc least_range {results style name} {
        variable pale
        variable noisy
        lassign {0 0 0} count sum squares
        foreach value [average::values $results $style shuffled:[type $name] [stage::get $results key] lipids] {
            if {$value != $value} continue
            incr count
            set sum [expr {$sum + $value}]
            set squares [expr {$squares + $value * $value}]
        }
        set chance [expr {$count ? sqrt(max($squares / $count - ($sum / $count) ** 2, 0)) : 0}]
        if {$chance > $noisy} {
            session::note_once "chance alone moves [type $name] enrichment by [format %.1f $chance]\
                here; a map needs a longer run."
        }
        return [expr {max([average::rounded $results [expr {$pale * $chance}]], 1)}]
    }

    # Whether `name` is one of ours, or its shuffled twin.
    proc gives {name} {
        return [regexp {^(enrichment|shuffled):} $name]
    }
}
