import { fromEvent, map, startWith } from 'rxjs'
import type { Observable, Subscription } from 'rxjs'
import { createStore, include, limit, orderBy, rowChanges, where, whereLike } from 'rxjs-entity-store'
import type { Patch, RecordOf } from 'rxjs-entity-store'
import { sync } from 'rxjs-entity-store/sync'
import { Continent, Country, models } from '../countries/models.js'
import { switchableSocket } from '../switchable-socket.js'

const copyOf = (id: string): HTMLElement =>
  document.querySelector<HTMLTemplateElement>(id)!.content.firstElementChild!.cloneNode(true) as HTMLElement

const valueOf = (field: HTMLInputElement | HTMLSelectElement): Observable<string> =>
  fromEvent(field, 'input').pipe(
    startWith(null),
    map(() => field.value),
  )

function log(name: string, direction: 'up' | 'down', text: string): void {
  const message: { patches?: Patch[]; mutations?: { patches: Patch[] }[] } = JSON.parse(text)
  const patches = message.patches ?? message.mutations?.flatMap((mutation) => mutation.patches) ?? []
  // Whole records come only with the first load.
  for (const { op, path, value } of patches.filter((patch) => patch.path.length > 2)) {
    const line = document.createElement('li')
    line.textContent = `${direction === 'up' ? `${name} → hub` : `hub → ${name}`}: ${op} ${path.join('/')} ${JSON.stringify(value)} (${text.length} B)`
    document.querySelector('#log')!.prepend(line)
  }
}

function mount(name: string): void {
  const view = document.querySelector('main')!.appendChild(copyOf('#client'))
  const [online, search] = view.querySelectorAll('input') as unknown as [HTMLInputElement, HTMLInputElement]
  const [continents, body, badge] = [
    view.querySelector('select')!,
    view.querySelector('tbody')!,
    view.querySelector('.badge')!,
  ]
  view.ariaLabel = view.querySelector('h2')!.textContent = name

  const store = createStore()
  const transport = switchableSocket((direction, text) => log(name, direction, text))
  const link = sync(store, transport, { models, batchMs: 150, maxWaitMs: 600 })
  online.onchange = () => transport.setOnline(online.checked)
  link.status$.subscribe(({ state, pending }) => {
    badge.className = `badge ${state}`
    badge.textContent = pending > 0 ? `${state}, ${pending} pending` : state
  })

  const marks = new WeakMap<Element, Subscription>()
  const createRow = ({ code }: RecordOf<typeof Country>): HTMLElement => {
    const row = copyOf('#row')
    const capital = row.querySelector('input')!
    capital.oninput = () => store.repo(Country).update(code, { capital: capital.value })
    marks.set(
      row,
      link.pending$(Country, code).subscribe((pending) => capital.classList.toggle('pending', pending)),
    )
    return row
  }
  const fillRow = (row: Element, country: RecordOf<typeof Country>): void => {
    const capital = row.querySelector('input')!
    row.firstElementChild!.textContent = country.name
    row.lastElementChild!.textContent = country.languages.map((language) => language.name).join(', ')
    capital.ariaLabel = `Capital of ${country.name}`
    if (capital.value !== country.capital) capital.value = country.capital
  }

  void link.ready.then(() => {
    for (const { name, code } of store.repo(Continent).orderBy('name').get()) {
      continents.add(new Option(name, code, false, code === 'EU'))
    }
    store
      .select(Country)
      .pipe(
        where('continentCode', valueOf(continents)),
        whereLike('name', valueOf(search).pipe(map((text) => `%${text.replace(/[\\%_]/g, '\\$&')}%`))),
        orderBy('name'),
        limit(7),
        include(
          'languages',
          orderBy((language) => language.usage.rank),
        ),
        rowChanges(),
      )
      // Only the rows that changed are touched, so the field that is being typed in keeps its focus.
      .subscribe((changes) => {
        for (const change of changes) {
          const row =
            change.type === 'added'
              ? createRow(change.row)
              : body.children[change.type === 'moved' ? change.from : change.index]!
          if (change.type === 'removed') marks.get(row)!.unsubscribe()
          if (change.type !== 'updated') row.remove()
          if (change.type === 'added' || change.type === 'moved') {
            body.insertBefore(row, body.children[change.index] ?? null)
          }
          fillRow(row, change.row)
        }
      })
  })
}

mount('Laptop')
mount('Phone')
