# Values averaged over frames at the same place, which is fixed to the protein or the subject.
#
# Samples fall into narrow columns along the axes that they face, wherever they are along the
# column. A grid of cells would instead collect bumps at the height of bumps. A column has a layer
# for each leaflet that it meets.

namespace eval ::morphcore::average {
    namespace path {::morphcore ::morphcore::space}

    # Samples in one average. Beyond that, first frames and then voxels are passed over.
    variable budget 400000
    variable fewest_frames 40
    # The least part of its normal that a sample has along a column.
    variable facing 0.35
    # Angstrom across a column of lipids.
    variable lipid_width 6.0
    # The last few tables, and the scales, by quantity and frames.
    variable tables {}
    variable scales {}

    proc forget {} {
        variable tables {}
        variable scales {}
    }

    # One frame shows no enrichment, so that takes them all unless it is told otherwise.
    proc length {results style name} {
        set n [llength [dict get $results indices]]
        if {[enrichment::gives $name] && [dict get $style average] eq "1"} {
            return $n
        }
        return [expr {[dict get $style average] eq "all" ? $n : min([dict get $style average], $n)}]
    }

    # The positions that go into the average for `position`. Neighbours share them.
    proc members {results length position count} {
        variable budget
        variable fewest_frames
        set n [llength [dict get $results indices]]
        set step [expr {max($length / [stage::get $results references], 1)}]
        set middle [expr {min($position / $step * $step + $step / 2, $n - 1)}]
        set first [expr {min(max($middle - $length / 2, 0), $n - $length)}]
        set most [expr {min([stage::get $results most_frames], max($budget / $count, $fewest_frames))}]
        for {set at $first} {$at < $first + $length} {incr at [expr {($length + $most - 1) / $most}]} {
            lappend members $at
        }
        return $members
    }

    # surface or lipids: where a frame has the values of `name`.
    proc group {results record name} {
        expr {$name in [stage::get $results on_voxels] && [dict exists $record rows surface/face_voxel]
            ? "surface" : "lipids"}
    }

    # A dict of columns, their width, and the number of frames in them.
    proc table {results style name position} {
        variable budget
        variable lipid_width
        variable tables
        set key [folder::record $results [stage::get $results key]]
        lassign [list [llength [dict get $results markers]] $lipid_width] count width
        if {[group $results $key $name] eq "surface"} {
            set count [::tcl::mathop::- {*}[lreverse [lrange [dict get $key rows surface/face_voxel] 0 1]]]
            set width [dict get $key surface basis_A]
            set width [lindex $width 0 0]
        }
        set members [members $results [length $results $style $name] $position [expr {max($count, 1)}]]
        if {[dict exists $tables "$name $members"]} {
            return [dict get $tables "$name $members"]
        }
        set stride [expr {$count * [llength $members] / $budget + 1}]
        set width [expr {$width * sqrt($stride)}]
        set frames 0
        foreach member $members {
            set record [folder::record $results $member]
            set samples [samples $results $record $name $stride [expr {$frames % $stride}]]
            if {[llength $samples] && [dict size [set place [stage::place $results $member]]]} {
                collect columns $width [stage::get $results furthest] \
                    [posed $results $record $place $samples]
                incr frames
            }
        }
        set table [dict create columns [array get columns] width $width frames $frames]
        set tables [linsert [lrange $tables end-5 end] end "$name $members" $table]
        return $table
    }

    # The point, normal and value of every `stride`th face or lipid that has one, in one list.
    proc samples {results record name stride first} {
        set samples {}
        if {[group $results $record $name] eq "lipids"} {
            foreach {point normal _} [sites $results $record lipids] \
                value [folder::of_lipids $results $record $name] {
                if {[incr first] % $stride == 0 && $value ne "" && $value == $value} {
                    lappend samples $point $normal $value
                }
            }
            return $samples
        }
        foreach array [list centre wall face_voxel face_vertices vertex_normal $name] \
            variable {centres walls voxels vertices normals values} {
            set $variable [folder::values $results $record surface/$array]
        }
        for {set face $first} {$face < [llength $voxels]} {incr face $stride} {
            set value [lindex $values [set voxel [lindex $voxels $face]]]
            if {[lindex $walls $voxel] eq "1" || $value != $value} continue
            set at [expr {3 * $voxel}]
            set vertex [expr {3 * [lindex $vertices [expr {4 * $face}]]}]
            lappend samples [lrange $centres $at [incr at 2]] \
                [lrange $normals $vertex [incr vertex 2]] $value
        }
        return $samples
    }

    # The point and normal of each voxel, vertex or lipid of `group`, as samples without a value.
    proc sites {results record group} {
        if {$group eq "lipids"} {
            set depth [expr {-[stage::get $results seat]}]
            lassign {} points normals
            foreach head [triples [folder::values $results $record lipids/head]] \
                director [triples [folder::values $results $record lipids/director]] \
                {x y z} [folder::values $results $record lipids/normal] {
                lappend points [plus $head $director $depth]
                lappend normals [expr {$x ne "" && $x == $x ? [list $x $y $z] : $director}]
            }
        } elseif {$group eq "heights"} {
            set points [triples [folder::values $results $record heights/position]]
            set normals [triples [folder::values $results $record heights/normal]]
        } else {
            set normals [set points [triples [folder::values $results $record surface/centre]]]
            set of_vertex [triples [folder::values $results $record surface/vertex_normal]]
            foreach voxel [folder::values $results $record surface/face_voxel] \
                {vertex _ _ _} [folder::values $results $record surface/face_vertices] {
                lset normals $voxel [lindex $of_vertex $vertex]
            }
        }
        set sites {}
        foreach point $points normal $normals {
            lappend sites $point $normal {}
        }
        return $sites
    }

    # `samples` in the frame that is common to the run.
    proc posed {results record place samples} {
        set box [triples [folder::values $results $record frames/box]]
        dict with place {}
        set turned [expr {[lindex $rotation 0 0] + [lindex $rotation 1 1] + [lindex $rotation 2 2] < 3}]
        set posed {}
        foreach {point normal value} $samples {
            set point [plus [wrapped $point $origin $box] $origin -1]
            if {$turned} {
                lassign [list [combined $point $rotation] [combined $normal $rotation]] point normal
            }
            lappend posed $point $normal $value
        }
        return $posed
    }

    # A column lists the sum of heights, the sum of values and the count of each of its layers.
    proc collect {columns_name width furthest samples} {
        upvar 1 $columns_name columns
        variable facing
        foreach {point normal value} $samples {
            lassign $point x y z
            lassign $normal nx ny nz
            set least [expr {$facing * sqrt($nx * $nx + $ny * $ny + $nz * $nz)}]
            foreach axis {0 2 4} part $normal height $point u [list $y $z $x] v [list $z $x $y] {
                if {abs($part) <= $least} continue
                set key [expr {(round($u / $width) * 65536 + round($v / $width)) * 8 + $axis + ($part > 0)}]
                if {![info exists columns($key)]} {
                    set columns($key) {}
                }
                set at 0
                foreach {heights sum count} $columns($key) {
                    if {abs($heights / $count - $height) < $furthest} break
                    incr at 3
                }
                if {$at == [llength $columns($key)]} {
                    lappend columns($key) $height $value 1
                } else {
                    lset columns($key) $at [expr {$heights + $height}]
                    lset columns($key) [incr at] [expr {$sum + $value}]
                    lset columns($key) [incr at] [incr count]
                }
            }
        }
    }

    # The mean at each site of `group`, from the four columns around it; NaN where there is none.
    proc values {results style name position group} {
        set table [table $results $style $name $position]
        dict with table {}
        set record [folder::record $results $position]
        if {![dict size [set place [stage::place $results $position]]]} {
            return {}
        }
        set furthest [stage::get $results furthest]
        set means {}
        foreach {point normal _} [posed $results $record $place [sites $results $record $group]] {
            lassign $normal x y z
            set axis [expr {abs($z) >= max(abs($x), abs($y)) ? 2 : abs($y) >= abs($x)}]
            set side [expr {2 * $axis + ([lindex $normal $axis] > 0)}]
            set height [lindex $point $axis]
            set u [expr {[lindex $point [expr {($axis + 1) % 3}]] / $width}]
            set v [expr {[lindex $point [expr {($axis + 2) % 3}]] / $width}]
            lassign {0 0} total weights
            foreach {i j} {0 0 0 1 1 0 1 1} {
                incr i [expr {int(floor($u))}]
                incr j [expr {int(floor($v))}]
                set key [expr {($i * 65536 + $j) * 8 + $side}]
                if {![dict exists $columns $key]} continue
                foreach {heights sum count} [dict get $columns $key] {
                    if {abs($heights / $count - $height) >= $furthest} continue
                    set weight [expr {(1.001 - abs($u - $i)) * (1.001 - abs($v - $j))}]
                    set total [expr {$total + $weight * $sum}]
                    set weights [expr {$weights + $weight * $count}]
                    break
                }
            }
            if {$weights} {
                lappend means [expr {$total / $weights}]
            } else {
                lappend means NaN
            }
        }
        return $means
    }

    # The centre and range that suit the averages of the frame that the stage was chosen from.
    proc ends {results style name} {
        variable scales
        set wanted [list $name [length $results $style $name]]
        if {[dict exists $scales $wanted]} {
            return [dict get $scales $wanted]
        }
        set key [stage::get $results key]
        set record [folder::record $results $key]
        set group [group $results $record $name]
        set known {}
        foreach value [values $results $style $name $key $group] \
            wall [folder::values $results $record $group/wall] {
            if {$value ne "" && $value == $value && $wall ne "1"} {
                lappend known $value
            }
        }
        set centre [enrichment::named $name]
        if {!$centre && $name ni [stage::get $results centred]} {
            set centre [format %.2g [expr {([quantile $known 0.025] + [quantile $known 0.975]) / 2}]]
        }
        set sizes {}
        foreach value $known {
            lappend sizes [expr {abs($value - $centre)}]
        }
        set least [expr {[enrichment::named $name] ? [enrichment::least_range $results $style $name]
            : [stage::get $results least_ranges $name] / 2.0}]
        set range [expr {max([rounded $results [quantile $sizes 0.95]], $least)}]
        dict set scales $wanted [list centre $centre range $range]
        return [dict get $scales $wanted]
    }

    # The next round number from `most` up.
    proc rounded {results most} {
        set most [expr {max($most, 1e-6)}]
        foreach number [stage::get $results round_numbers] {
            if {[set range [expr {$number * 10.0 ** floor(log10($most))}]] >= 0.999 * $most} break
        }
        return [format %.2g $range]
    }

    proc quantile {values share} {
        set sorted [lsort -real $values]
        return [lindex [linsert $sorted end 0.0] [expr {round($share * max([llength $sorted] - 1, 0))}]]
    }
}
