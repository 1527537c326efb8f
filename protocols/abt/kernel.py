"""The ABT kernel: one role for one variable.

A role takes a value that fits its agent view, the values it believes the roles above it to have, and tells
its children. If no value fits, it resolves the reasons into a nogood for the lowest role among them.

Invariants. Every nogood follows from the constraints, so an empty one proves that there is no solution.
Every stored nogood agrees with the agent view. Where the view of a parent is not that parent's value, an
`ok?` is under way or owed. The highest role that owes one waits for nobody, so at quiescence none is owed,
all views are true, and the values are a solution.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_

from agentnet.protocols.abt.links import FixedLinks
from agentnet.protocols.abt.masks import UNTESTED, Check
from agentnet.protocols.abt.messages import AddLink, AskReceipt, Link, Nogood, Ok, Receipt, RemoveLink
from agentnet.protocols.engine.tables import lowest
from agentnet.protocols.model.expression import Value
from agentnet.protocols.model.problem import Domain
from agentnet.protocols.role import Message, Outbox, Role, RoleId


class Kernel(Role):
    """A smaller id is a higher priority. A checker is a kernel with no variable and a single value."""

    def __init__(
        self, variable: str | None, domain: Domain, usable: int, checks: Sequence[Check], links: FixedLinks
    ) -> None:
        self.variable, self.domain, self.links = variable, domain, links
        self.label = links.variable or ("private" if variable else "checker")
        self.usable = usable  # the values that the unary constraints leave
        self.usable_count = usable.bit_count()
        self.value: Value | None = None
        self.bit = 0  # of `value`
        self.agent_view: dict[RoleId, Value | None] = dict.fromkeys(links.parents)
        # Roles, descending -> the values still allowed. Their values are those of the agent view.
        self.nogood_store: dict[tuple[RoleId, ...], int] = {}
        # The same for the constraints, up to date but for the checks in `stale`.
        self.allowed = {check.parents: UNTESTED for check in checks}
        self.fitting = usable  # what all of those allow
        self.stale: list[Check] = []
        self.watchers: dict[RoleId, list[Check]] = {}
        for check in checks:
            for parent in check.parents:
                self.watchers.setdefault(parent, []).append(check)
        self.news: dict[RoleId, Ok] = {}  # each parent's last `ok?` since the last decision
        self.mail: list[tuple[RoleId, Message]] = []  # all other messages
        self.held: dict[RoleId, Nogood] = {}  # nogoods that name a parent whose value is unknown
        self.owed: set[RoleId] = set()  # children that need an `ok?` even if the value stays
        # The first decision counts as a message, so that no poll can find the seat idle before it.
        self.tally = links.tally
        self.tally.sent += 1
        self.unhandled = 1

    def start(self, out: Outbox) -> None:
        if self.links.added_beforehand:
            out.count("links_added", self.links.added_beforehand)
        for parent in self.links.unannounced:
            self.tally.sent += 1
            out.send(parent, Link())

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        self.unhandled += 1
        if type(message) is Ok:
            self.news[sender] = message
        else:
            self.mail.append((sender, message))

    def work(self, out: Outbox) -> bool:
        if self.unhandled and not self.tally.stopped:
            # Values first, so that nogoods are judged by the newest view.
            for parent, (value, flow) in self.news.items():
                if self.agent_view.get(parent) != value:
                    self._update(parent, value)
                if flow > self.links.flow:
                    self.links.flow = flow
            self.news.clear()
            if self.mail:
                self._read_mail(out)
            if self.held:
                held, self.held = self.held, {}
                for sender, nogood in held.items():
                    self._resolve_conflict(sender, nogood, out)
            self._check_agent_view(out)
            self.tally.handled += self.unhandled
            self.unhandled = 0
        return False

    def answer(self) -> Mapping[str, Value]:
        return {} if self.variable is None or self.value is None else {self.variable: self.value}

    def _read_mail(self, out: Outbox) -> None:
        for sender, message in self.mail:
            kind = type(message)
            if kind is Nogood:
                self._resolve_conflict(sender, message, out)
            elif kind is AddLink:
                self.links.on_request(sender, message, out)
                if message.assumed != self.value:
                    self.owed.add(sender)
            elif kind is RemoveLink or kind is Receipt:
                self.links.parents.remove(sender)
                self._update(sender, None)
            elif kind is AskReceipt:
                self.tally.sent += 1
                out.send(sender, Receipt())
            elif kind is Link:
                self.links.children.add(sender)
                self.owed.add(sender)
        self.mail.clear()

    def _update(self, role: RoleId, value: Value | None) -> None:
        """Change the view of a role, and drop the nogoods that rested on its old value."""
        self.agent_view[role] = value
        if role in self.watchers:
            self.stale += self.watchers[role]
        store = self.nogood_store
        if store:
            for roles in tuple(store):
                if role in roles:
                    del store[roles]

    def _resolve_conflict(self, sender: RoleId, nogood: Nogood, out: Outbox) -> None:
        value, roles, values, flow = nogood
        links = self.links
        if flow > links.flow:
            links.flow = flow
        if value != self.value:
            # The `ok?` with the new value is on its way already.
            self._outdated(sender, out)
            return
        seen = tuple(map(self.agent_view.get, roles))
        if seen == values:
            self.nogood_store[roles] = self.nogood_store.get(roles, -1) & ~self.bit
        else:
            differing = [cell for cell in zip(roles, values, seen, strict=True) if cell[1] != cell[2]]
            of_parents = [known for role, _, known in differing if role in links.parents]
            if None in of_parents:
                # That parent owes an `ok?`. To judge the nogood now would only bring it back again.
                self.held[sender] = nogood
                return
            if of_parents:
                self._outdated(sender, out)
            else:
                for role, assumed, _ in differing:
                    self._update(role, assumed)
                    links.on_stranger(role, assumed, out)
                self.nogood_store[roles] = self.nogood_store.get(roles, -1) & ~self.bit
        if sender in links.children:
            self.owed.add(sender)  # it has forgotten this value

    def _outdated(self, sender: RoleId, out: Outbox) -> None:
        self.links.on_outdated(sender)
        out.count("outdated_nogoods")

    def _check_agent_view(self, out: Outbox) -> None:
        while not (live := self._live_values(out)):
            if not self._backtrack(out):
                return
        links, owed = self.links, self.owed
        if not live & self.bit:
            index = lowest(live)
            self.bit, self.value = 1 << index, self.domain[index]
            if links.variable:
                out.show("value", links.variable, self.value)
            self._tell(links.children, out)
            links.on_new_value(owed, out)
        elif owed:
            self._tell(owed, out)
        owed.clear()

    def _tell(self, children: set[RoleId], out: Outbox) -> None:
        assert self.value is not None
        message = Ok(self.value, self.links.flow)
        self.tally.sent += len(children)
        for child in children:
            out.send(child, message)

    def _live_values(self, out: Outbox) -> int:
        """The values that no nogood and no constraint rules out, given the agent view."""
        if self.stale:
            tested = 0
            for parents, key, masks in self.stale:
                mask = self.allowed[parents] = masks[key(self.agent_view)]
                if mask != UNTESTED:
                    tested += self.usable_count
            self.stale.clear()
            if tested:
                out.checked(tested)
            self.fitting = reduce(and_, self.allowed.values(), self.usable)
        live = self.fitting
        for allowed in self.nogood_store.values():
            live &= allowed
        return live

    def _backtrack(self, out: Outbox) -> bool:
        """Send a nogood and forget its receiver's value. False if the nogood is empty."""
        culprits = self._culprits()
        if not culprits:
            self.tally.refute(out)
            return False
        view, target, roles = self.agent_view, culprits[0], tuple(culprits[1:])
        values = tuple(map(view.get, roles))
        self.tally.sent += 1
        out.send(target, Nogood(view[target], roles, values, self.links.flow))  # type: ignore[arg-type]
        self._update(target, None)
        if target not in self.links.parents:
            self.links.on_nogood_to_stranger(target, out)
        if not self.links.parents.issuperset(roles):
            # No link would say when these values become obsolete.
            for role in roles:
                if role not in self.links.parents:
                    self._update(role, None)
        return True

    def _culprits(self) -> list[RoleId]:
        """Roles whose values leave this one none, descending: the lowest is as high as it can be."""
        left, trail = self.usable, []
        for roles, allowed in sorted([*self.allowed.items(), *self.nogood_store.items()]):
            if left & allowed != left:
                trail.append((roles, allowed, left))
                if not (left := left & allowed):
                    break
        # From the lowest reason up, keep only those that the higher ones cannot stand in for.
        unexplained = self.usable
        culprits: set[RoleId] = set()
        for roles, allowed, left_by_higher in reversed(trail):
            if unexplained & left_by_higher:
                unexplained &= allowed
                culprits.update(roles)
        return sorted(culprits, reverse=True)


class Metered(Role):
    """Feeds a kernel at most `msize` messages for each decision."""

    def __init__(self, kernel: Kernel, msize: int) -> None:
        self.kernel, self.msize, self.label = kernel, msize, kernel.label
        self.queue: deque[tuple[RoleId, Message]] = deque()
        self.newest: dict[RoleId, Ok] = {}  # takes the place of its sender's `ok?` in the queue

    def start(self, out: Outbox) -> None:
        self.kernel.start(out)

    def receive(self, sender: RoleId, message: Message, out: Outbox) -> None:
        if type(message) is Ok and sender in self.newest:
            self.kernel.tally.handled += 1
        else:
            self.queue.append((sender, message))
        if type(message) is Ok:
            self.newest[sender] = message

    def work(self, out: Outbox) -> bool:
        for _ in range(min(self.msize, len(self.queue))):
            sender, message = self.queue.popleft()
            self.kernel.receive(sender, self.newest.pop(sender) if type(message) is Ok else message, out)
        self.kernel.work(out)
        return bool(self.queue)

    def answer(self) -> Mapping[str, Value]:
        return self.kernel.answer()
