"""What a plan's report says, as a document for those who must approve it."""

from typing import Any

import numpy as np

from raymap.scene.notes import counted, listed
from raymap.studies.plan.link_budget import sigmas_of_margin
from raymap.studies.plan.result import CAUSES, Plan
from raymap.studies.plan.verdict import amount
from raymap.views.outcomes import cell_labels
from raymap.views.reports.tables import MAX_ROWS, Figure, Table, show
from raymap.views.reports.tune import changes_table

_MOST_POSTS = 5000  # sites.csv has them all


def plan_chapters(plan: Plan) -> dict[str, Any]:
    """The values that `report_plan.html` adds to those of every report."""
    return {
        "verdict": " ".join([plan.achievement(), *plan.loading(), plan.quality()]),
        "shortfall": [note.message for note in plan.notes if note.key == "target_not_met"],
        "figures": _headlines(plan),
        "shares": _shares(plan),
        "comparison": _comparison(plan),
        "relief": _relief(plan),
        "bill": _bill(plan),
        "changes": plan.tuning and changes_table(plan.tuning),
        "cross_check": _cross_check(plan),
        "backhaul": plan.figures.get("backhaul"),
        "unconnected": _unconnected(plan),
        "exposure": _exposure(plan),
        "assumptions": _assumptions(plan),
    }


def plan_marks(plan: Plan) -> dict[str, Any]:
    """What the zoomable map draws: the posts by their numbers in the bill, and the backhaul."""
    posts = enumerate(plan.posts, 1)
    hubs = zip(plan.hubs.names, plan.hubs.xy.tolist(), strict=True) if plan.hubs else ()
    return {
        "transmitters": [
            {"name": str(n), "x": float(post.xy[0]), "y": float(post.xy[1])} for n, post in posts
        ],
        "hubs": [{"name": name, "x": x, "y": y} for name, (x, y) in hubs],
        "hops": [[hop.start[:2], hop.end[:2]] for hop in plan.hops],
    }


def _headlines(plan: Plan) -> list[Figure]:
    figures, existing = plan.figures, plan.figures.get("existing_sites", 0)
    load = [Figure("Highest load", f"{figures['highest_load']:.2f}", "")] if "highest_load" in figures else []
    cost = [Figure("Cost", amount(figures["cost"]), "")] if plan.has_costs else []
    least = amount(figures["cost_lower_bound"]) if plan.has_costs else show(plan.lower_bound - existing)
    bound = Figure("Lower bound on the cost" if plan.has_costs else "Lower bound on the posts", least, "")
    return [
        Figure("Covered, of all the demand", f"{figures['covered_percent_of_demand']:.1f}", "%"),
        Figure("Of what can be reached", f"{figures['covered_percent_of_reachable']:.1f}", "%"),
        Figure("Mean coverage probability", f"{figures['expected_covered_percent']:.1f}", "%"),
        *load,
        Figure("Posts", show(plan.chosen - existing), f"of {show(figures['candidates'] - existing)}"),
        *cost,
        bound,
    ]


def _shares(plan: Plan) -> Table:
    shares = {"is covered": plan.figures["covered_percent_of_demand"]}
    shares |= {CAUSES[cause]: share for cause, share in plan.figures["uncovered_percent"].items() if share}
    rows = [[f"… {words}", f"{share:.2f}"] for words, share in shares.items()]
    return Table("Demand by outcome", ["The share that …", "%"], rows)


def _comparison(plan: Plan) -> Table | None:
    if (before := plan.figures.get("before")) is None:
        return None
    labels = {
        "covered_percent_of_demand": "Covered, of all the demand (%)",
        "mean_sinr_db": "Mean SINR (dB)",
        "highest_load": "Highest load",
        "overloaded_cells": "Cells with a load over 1",
        "carried_mbps": "Traffic offered to the cells (Mbit/s)",
    }
    rows = [
        [label, show(before[key]), show(plan.figures[key])] for key, label in labels.items() if key in before
    ]
    return Table("The network", ["", "Before", "After"], rows)


def _relief(plan: Plan) -> Table | None:
    if not (plan.before and plan.coverage and (old := plan.before.loads) and (new := plan.coverage.loads)):
        return None
    labels, busiest = cell_labels(plan), np.argsort(-old.load, kind="stable")[:MAX_ROWS]
    rows = [
        [
            labels[cell],
            *(f"{each.load[cell]:.2f}" for each in (old, new)),
            *(f"{each.traffic_mbps[cell]:.1f}" for each in (old, new)),
        ]
        for cell in busiest
    ]
    header = ["Cell", "Load before", "After", "Mbit/s before", "After"]
    return Table("The existing cells, busiest first", header, rows, len(old.load) - len(rows))


def _bill(plan: Plan) -> Table:
    own = plan.site_columns()
    posts = range(min(plan.chosen, _MOST_POSTS))

    def numbers(key: str, decimals: int) -> list[str]:
        return [f"{own[key][post]:.{decimals}f}".replace("nan", "–") for post in posts]

    def remarks(post: int) -> str:
        words = {"fixed": "already built", "relay_only": "only a relay", "exposure_flag": "assess exposure"}
        return ", ".join(text for key, text in words.items() if key in own and own[key][post])

    columns = {
        "Post": [str(post + 1) for post in posts],
        "Name": own["name"][: len(posts)],
        "Latitude": numbers("lat", 6),
        "Longitude": numbers("lon", 6),
        "Height (m)": numbers("height_m", 1),
        **({"Azimuth (°)": numbers("azimuth_deg", 0)} if any(own["azimuth_deg"]) else {}),
        "Cost": [amount(own["cost"][post]) for post in posts],
        "Demand served": numbers("demand_served", 0 if max(own["demand_served"], default=0) >= 100 else 2),
    }
    if any(mount != "listed" for mount in own["mount"]):
        columns["Mount"] = own["mount"][: len(posts)]
    if "load" in own:
        columns |= {"Mbit/s": numbers("traffic_mbps", 1), "Load": numbers("load", 2)}
    if "limiting_link" in own:
        columns["Limiting link"] = own["limiting_link"][: len(posts)]
    if plan.hubs:
        number = {name: f"post {place}" for place, name in enumerate(own["name"], 1)}
        sources = {hop.site: number[hop.source] if hop.number > 1 else hop.source for hop in plan.hops}
        columns["Fed from"] = [sources.get(own["name"][post], "its own") for post in posts]
        columns["Hops"] = [show(own["backhaul_hops"][post] or None) for post in posts]
    columns["Exposure distance (m)"] = numbers("exposure_distance_m", 2)
    columns["Nearest facade (m)"] = numbers("nearest_facade_m", 1)
    if any(said := [remarks(post) for post in posts]):
        columns["Remarks"] = said
    title = f"{counted(plan.chosen, 'post')} in building order, at a cost of {amount(plan.figures['cost'])}"
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(title, list(columns), rows, plan.chosen - len(posts))


def _cross_check(plan: Plan) -> Table | None:
    reachable = plan.scene.plan.percent_of == "reachable"
    own = plan.figures | {
        "model": f"{plan.scene.trace.model} (the plan)",
        "covered_percent": plan.covered_percent,
    }
    keys = ["covered_percent_of_demand", *["covered_percent"] * reachable]
    rows = [
        [str(row["model"]), *(f"{row[key]:.2f}" for key in keys), "met" if row["target_met"] else "missed"]
        for row in [own, *plan.figures.get("cross_check", ())]
    ]
    header = ["Model", "Of all the demand (%)", *["Of what can be reached (%)"] * reachable]
    target = f"Target of {plan.scene.plan.goal_percent:g}%"
    return Table("Demand covered", [*header, target], rows) if len(rows) > 1 else None


def _unconnected(plan: Plan) -> Table | None:
    names: dict[str, list[str]] = {}
    for post, reason in plan.unconnected:
        names.setdefault(reason, []).append(post.name)
    rows = [[reason.capitalize(), show(len(own)), listed(own, 3)] for reason, own in sorted(names.items())]
    title = "Candidates that cannot be connected (unconnected.csv lists them all)"
    return Table(title, ["Why", "Count", "Names"], rows) if rows else None


def _exposure(plan: Plan) -> str:
    if not plan.posts:
        return "No post is chosen."
    furthest_m, flags = max(plan.post_figures["exposure_distance_m"]), plan.figures["exposure_flags"]
    within = "a facade within that distance of it"
    finding = f"The bill marks {counted(flags, 'post')} with {within}." if flags else f"No post has {within}."
    return (
        "Each post's exposure distance is where the peak of its beam falls to the ICNIRP (2020) reference "
        f"level for the public. The greatest is {furthest_m:.2f} m. {finding}"
    )


def _assumptions(plan: Plan) -> list[tuple[str, str]]:
    scene, settings = plan.scene, plan.scene.plan
    servers = f", from each of {settings.min_servers} posts" if settings.min_servers > 1 else ""
    least_db = settings.target_sinr_db
    sinr = (
        "Interference is not part of the test."
        if least_db is None
        else f"The strongest cell must also give a mean SINR of {least_db:g} dB."
    )
    where = "indoors and outdoors" if scene.map.indoor else "outdoors"
    radius = f", up to {scene.radius_m:g} m from each post" if scene.radius_m else ""
    radius += " without a radius of its own" * any(radius and each.radius_m for each in scene.transmitters)
    mapped = ["buildings"] * bool(len(scene.buildings.footprints))
    mapped += ["vegetation"] * bool(scene.vegetation) + ["terrain"] * bool(scene.terrain)
    unmapped = [name for name in ("buildings", "vegetation", "terrain") if name not in mapped]
    return [
        (
            "Covered",
            f"A level of {settings.target_dbm:g} dBm or more{servers}, {scene.map.receiver_height_m:g} m "
            f"above the ground, {where}. {sinr}",
        ),
        *([("Traffic", _traffic(plan))] if scene.network.traffic_mbps is not None else []),
        ("Demand", _demand(plan)),
        ("Radios", _radios(plan)),
        (
            "Prediction",
            f"The {scene.trace.model} model, {'' if scene.calibration.active else 'not '}calibrated to local "
            f"measurements, in cells of {scene.cell_m:g} m{radius}."
            + (f" The map has no {' or '.join(unmapped)}." if unmapped else ""),
        ),
        ("Reliability", _reliability(plan)),
        (
            "Uplink",
            "Not checked."
            if settings.uplink_power_dbm is None
            else f"A phone sends {settings.uplink_power_dbm:g} dBm, and the post must receive "
            f"{settings.uplink_target_dbm:g} dBm through its own antenna, as reliably as the downlink.",
        ),
        (
            "Capacity",
            "Not limited."
            if settings.max_demand_per_site is None
            else f"No post serves more than {show(settings.max_demand_per_site)} of the demand. "
            "Posts that reach the same place may share it.",
        ),
        ("Backhaul", _backhaul(plan)),
    ]


def _demand(plan: Plan) -> str:
    demand, total = plan.scene.demand, show(round(plan.figures["total_demand"]))
    if demand is None:
        return f"The map's area, {total} m²."
    if demand.weight is not None:
        return f"{counted(len(demand.geometries), 'feature')} with their own weights, {total} in all."
    return f"{total} {demand.unit}."


def _traffic(plan: Plan) -> str:
    limit = (
        f"No cell's load may exceed {most:g}."
        if (most := plan.scene.plan.max_load)
        else "Load is not limited."
    )
    return (
        f"{show(plan.scene.network.traffic_mbps)} Mbit/s in the downlink, spread as the demand. "
        f"Each place offers its share to the strongest cell, and cells interfere as they are loaded. {limit}"
    )


def _radios(plan: Plan) -> str:
    kinds = dict.fromkeys(
        f"{each.power_dbm:g} dBm at {each.frequency_mhz:g} MHz into {each.antenna.peak_gain_dbi:.1f} dBi "
        f"({each.antenna.name})"
        for each in plan.planned.transmitters or plan.scene.transmitters
    )
    return "; ".join(list(kinds)[:4]) + (f"; and {len(kinds) - 4} other kinds." if len(kinds) > 4 else ".")


def _reliability(plan: Plan) -> str:
    settings, assumed_db = plan.scene.plan, plan.figures["assumed_sigma_db"]
    sigma = f"an assumed sigma of {assumed_db:g} dB" if assumed_db else "the model's own sigma at each place"
    if settings.reliability_percent is None:
        return (
            "No margin: at the edge of coverage the level is as likely to be under the target as over it. "
            f"The mean coverage probability uses {sigma}."
        )
    return (
        f"A place counts only with a {settings.reliability_percent:g}% probability of the target level, "
        "a margin of "
        f"{sigmas_of_margin(settings):.2f} times {sigma}. No credit is taken for a second post in reach."
    )


def _backhaul(plan: Plan) -> str:
    settings = plan.scene.plan
    if plan.hubs is None:
        return "Not checked: every post is assumed to have backhaul."
    count = f"at most {counted(most, 'hop')}" if (most := settings.backhaul_max_hops) else "hops"
    return (
        f"Every new post reaches a hub by {count} of up to {settings.backhaul_max_m:g} m, with 60% of the "
        f"first Fresnel zone at {settings.backhaul_frequency_mhz / 1000:g} GHz clear of all that is mapped. "
        "The hops' data rate is not checked, and each needs a survey on site."
    )
