"""Before any check relies on effects: which events do work, where, and how soon?"""

from collections.abc import Sequence
from http import HTTPStatus

from hookdrill.conformance._calibration.offers import offer, searches
from hookdrill.conformance._events import Sample
from hookdrill.conformance._experiments import Deliver, Experiment, How, Like, Wait
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._judges import Survey, is_named, kept_in, learn, named, work_in
from hookdrill.conformance._options import flag
from hookdrill.conformance._records import COUNTS, Record
from hookdrill.conformance._results import payloads_hint
from hookdrill.conformance._run import Drill, Offer
from hookdrill.conformance._wire import Request
from hookdrill.schemas._core import near_miss

_RECORDS = 3  # The fewest that show whether the count of one delivery varies.
_CANDIDATES = 3
SLOW_HANDLER = 0.05  # Below this, a request costs little more than our own work on it.
_FORGED = (Deliver("a forgery", How.FORGED),)
_TWICE = (Deliver(), Wait(), Deliver("a redelivery", How.RETRY))


def survey(r: Drill) -> None:
    """Work the model out, and make an event that does work the run's ordinary one."""
    run, probes = r.run, r.run.observers.probes
    run.schedule.queues = run.baseline.valid.status == HTTPStatus.ACCEPTED
    probes.check_unsent(r.samples.new_id())
    surveyor = _Surveyor(r)
    surveyor.look_for_work()
    _check_names(r)
    if surveyor.working():
        probes.check_unsent(r.samples.new_id())
        surveyor.choose_separation()
    run.learnt.offered = surveyor.offers
    if not surveyor.choose_ordinary_event():
        probes.check_silence("effects", r.samples.new_id())
        asked = run.asked_in_vain([each.exchange for each in surveyor.offers])
        run.schedule.blind = " ".join(filter(None, (surveyor.why_blind(), asked)))


class _Surveyor:
    def __init__(self, r: Drill) -> None:
        self.r, self.run, self.player = r, r.run, r.run.player
        self.schedule, self.stores = r.run.schedule, r.run.observers.watch_stores
        self.offers = [Offer(r.samples.base, r.run.baseline.valid)]
        self._unknown: Sequence[Request] = ()
        self._more: dict[str, object] = {}  # The survey's records of the ordinary event.
        self._remembers = False

    def look_for_work(self) -> None:
        r, pace = self.r, self.schedule.pace
        if self.stores:
            forged = r.send("a forgery of an unknown type", r.forged(r.samples.unknown()))
            self._unknown = r.unknown_type().request, forged.request
        plain, *unlikely = searches(r)
        self.offers += offer(r, plain)
        if self.stores and not self._found():
            self._listen()
        for samples in unlikely:
            self.offers += [] if self.working() else offer(r, samples)
        pace.learn_from(self._found)
        if self.stores and (working := self.working()):
            # Work that follows the answer is told best from that of an event which has some.
            offer(r, [working[0].sample])
            self._listen()

    def working(self) -> list[Offer]:
        """The offers that show work, the most promising first."""
        records = self._learn()
        model, output = self.player.model, self.run.output

        def promise(pair: tuple[Offer, Record]) -> tuple[bool, int, bool]:
            work = work_in(pair[1], model)
            clean = not (output and output.errors([pair[0].exchange]))
            adds = any(s.change.before is None and s.change.table in work for s in pair[1].changes)
            return bool(work) and clean, len(work), adds

        ranked = sorted(zip(self.offers, records, strict=True), key=promise, reverse=True)
        return [each for each, record in ranked if work_in(record, model)]

    def choose_separation(self) -> None:
        run, settings, model = self.run, self.run.settings, self.player.model
        changes = (seen for record in self._learn() for seen in record.changes)
        work = [s for s in changes if model.is_watched(s.change.table) and s.change.table != COUNTS]
        work = [s for s in work if s.marked or not model.changes_by_itself(s.change.table)]
        own_rows = run.learnt.own_rows = all(seen.marked and not seen.shared for seen in work)
        lags = bool(self.schedule.pace.lag)
        slow = lags or min(each.exchange.seconds for each in self.working()) > SLOW_HANDLER
        # Twins wait side by side, which a slow receiver needs, if the app takes any new object.
        twins = own_rows and slow and not (settings.values or settings.payloads)
        rewinding = bool(settings.scratch) and not twins
        self.schedule.separate(in_turns=not own_rows, rewinding=rewinding)
        if rewinding and not self._repeats_when_rewound():
            self._stop_rewinding()
        elif not rewinding and lags and not own_rows:
            self._offer_in_turns()

    def choose_ordinary_event(self) -> bool:
        run, player, note = self.run, self.player, self.r._note_control
        for sample in list(dict.fromkeys(each.sample for each in self.working()))[:_CANDIDATES]:
            run.samples.rebase(sample)
            player.acting.add(sample)
            self.schedule.pace.forget_lag()
            with self.schedule.pace.expecting_lag(wanted=not run.learnt.own_rows):
                control = player.add_control(Like(sample), note, times=_RECORDS, afresh=True)
            if self.stores:
                self._try_wrong_deliveries(sample, control.records)
                control = player.control(Like(sample))
            if player.model.counted or (control.work and not control.unrepeated):
                run.learnt.usual_work = {COUNTS} if player.model.counted else set(control.work)
                run.controls += (exchanges := player.all_exchanges_of(Like(sample)))
                run.ordinary += exchanges
                self.schedule.calibrated = True
                if any(map(run.observers.can_fail, control.writes())):
                    run.observers.found_a_write()
                self._offer_in_its_mode()
                return True
        return False

    def why_blind(self) -> str:
        run, model = self.run, self.player.model
        if model.counted:
            return "no event showed an effect (see effects/takes-effect)"
        if not run.observers.names():
            if not run.settings.databases:
                return "no event made the receiver call a stub. Does it send its calls there?"
            return "the database has no tables: is it the one that the receiver uses?"
        if self._remembers or (self.schedule.rewinding and self.working()):
            return (
                "events do not repeat their work, even after the rows are put back. The receiver "
                f"may remember them: turn its cache off, or give {flag('prepare')} for new objects"
            )
        if self.working():
            return (
                "two like events do not change the database alike. If they are about one object, "
                f"the second may rightly change nothing: give the database as "
                f"{flag('scratch-db')}, so that each finds the same rows"
            )
        touched = {seen.change.table for record in self._learn() for seen in record.changes}
        if aside := {
            table for table in touched if table.kind == "rows" and not model.ignores(table)
        }:
            first = min(table.name for table in aside)
            return (
                f"events change only {named(aside)}, which notes their arrival. If that is their "
                f"work, give {flag('db-work')} {first}. {payloads_hint()}"
            )
        if ignored := {table for table in touched if table.kind == "rows"}:
            return f"events change only {named(ignored)}, which {flag('db-ignore')} names"
        question = "Is it the one that the receiver uses?"
        return f"no event changed the database. {question} {payloads_hint()}"

    def _listen(self) -> None:
        """An earlier event's late work may have been put down to the unknown type."""
        r, schedule = self.r, self.schedule
        schedule.listen_for_late_work(len(self.offers))
        changes = (s for each in self._unknown for s in self.player.glance(each.event.id).changes)
        if any(not seen.marked and seen.change.table.kind == "rows" for seen in changes):
            self._unknown = r.sign(r.samples.unknown()), r.forged(r.samples.unknown())
            for request, what in zip(self._unknown[::-1], ("a forgery", "an event"), strict=True):
                r.send(f"{what} of an unknown type", request)
                schedule.recorder.takes[request.event.id].watched = True
            schedule.rest()

    def _learn(self) -> list[Record]:
        records = [self.player.glance(each.event.id) for each in self.offers]
        if self.stores:
            unknown, forged = (self.player.glance(each.event.id) for each in self._unknown)
            found = Survey(records, unknown, forged, **self._more)  # type: ignore[arg-type]
            self.schedule.recorder.model = learn(found, self.player.model)
        return records

    def _found(self) -> bool:
        """Whether work has been seen beyond storing the event, which a worker may yet follow."""
        records, model = self._learn(), self.player.model
        return any(set(work_in(each, model)) - set(kept_in(each, model)) for each in records)

    def _offer_in_turns(self) -> None:
        """Work with no id in it can be placed only when one event runs at a time."""
        casts = [Like(sample) for sample in dict.fromkeys(each.sample for each in self.offers)]
        offers = []
        for cast in casts:
            self.player.add_control(cast, self.r._note_control, afresh=True)
            offers.append(Offer(cast.sample, self.player.all_exchanges_of(cast)[-1]))
        self.offers = offers

    def _repeats_when_rewound(self) -> bool:
        self._offer_in_turns()
        accepted, working = all(each.exchange.accepted for each in self.offers), self.working()
        controls = [self.player.add_control(Like(e.sample), self.r._note_control) for e in working]
        steady = all(c.accepted and c.unsteady <= c.model.background for c in controls)
        return accepted and bool(controls) and steady and not self.schedule.rewind_problem

    def _stop_rewinding(self) -> None:
        schedule, problem = self.schedule, self.schedule.rewind_problem
        if isinstance(self.run.host, ChildHost):
            schedule.start_afresh()
        schedule.separate(in_turns=not self.run.learnt.own_rows, rewinding=False)
        schedule.blind, self._remembers = "", not problem
        reason = problem.rstrip(".") or "events did not repeat their work after a rewind"
        self.run.learnt.remarks[f"The database is put back only at the end: {reason}."] = None
        self.player.forget_controls()
        first = self.offers
        self._offer_in_turns()
        self.player.forget_controls()
        self.offers = [each for each in self.offers if each.exchange.accepted] or first

    def _try_wrong_deliveries(self, sample: Sample, ordinary: Sequence[Record]) -> None:
        """A log lists a forgery and a duplicate too."""
        experiments = [Experiment(Like(sample), script) for script in (_FORGED, _TWICE)]
        takes = self.player.play_alone(experiments, lambda _: None, lambda _: None)
        forged, repeated = map(self.schedule.seal, takes)
        self._more = {"forged": forged, "ordinary": ordinary, "repeated": repeated}
        self._learn()

    def _offer_in_its_mode(self) -> None:
        """The other types count only in the mode in which the ordinary event does work."""
        r, learnt = self.r, self.run.learnt
        learnt.offered = [each for each in self.offers if each.sample.mode == r.samples.mode]
        known = (
            {each.sample.type for each in learnt.offered} if r.samples.mode else r.samples.acting
        )
        learnt.offered += offer(
            r, (s for n in r.samples.acting if n not in known for s in r.samples.of(n))
        )


def _check_names(r: Drill) -> None:
    settings, names = r.run.settings, r.run.observers.names()
    for option, entries in (("db-ignore", settings.db_ignore), ("db-work", settings.db_work)):
        for entry in entries:
            if not any(is_named(name, [entry]) for name in names):
                said = f"no table or column is {entry!r}.{near_miss(entry, names)}"
                raise r.run.observers.give_up(f"{flag(option)}: {said}")
