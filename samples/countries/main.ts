import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { firstValueFrom, skip } from 'rxjs'
import { createStore, include, limit, orderBy, where, whereLike } from 'rxjs-entity-store'
import type { Patch, Store } from 'rxjs-entity-store'
import { createHub } from 'rxjs-entity-store/hub'
import { onDemand, sync, webSocketTransport } from 'rxjs-entity-store/sync'
import { WebSocket } from 'ws'
import { loadCountries } from './load.js'
import { Continent, Country, models } from './models.js'

const describe = ({ op, path, value }: Patch): string => `  ${op} ${path.join(' / ')} ${JSON.stringify(value) ?? ''}`

const holdings = (store: Store): string =>
  models.map((model) => `${store.repo(model).count()} ${model.entity}`).join(', ')

async function main(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'countries-'))
  const hub = await createHub({ db: join(folder, 'hub.db'), models })
  console.log(`A hub on a temporary SQLite file is listening on ${hub.url}`)
  const [firstTransport, secondTransport] = [0, 1].map(() => webSocketTransport({ url: hub.url, WebSocket }))
  const [first, second] = [createStore(), createStore()]

  const firstLink = sync(first, firstTransport!, { models })
  loadCountries(first)
  await firstLink.flush()
  console.log(`The first store has sent the hub ${holdings(first)}`)

  // The second store loads nothing until a query needs it.
  const secondLink = sync(second, secondTransport!, { models: models.map(onDemand) })

  // hasMany, belongsTo and belongsToMany in one live query.
  const europe$ = second.select(Continent).pipe(
    where('code', 'EU'),
    include(
      'countries',
      whereLike('name', 'S%'),
      orderBy('name', 'desc'),
      limit(3),
      include('continent'),
      include(
        'languages',
        orderBy((language) => language.usage.rank),
      ),
    ),
  )
  await secondLink.fetch(europe$)
  console.log(`For its query, the second store has fetched ${holdings(second)}`)
  const following = europe$.subscribe(([europe]) => {
    console.log('\nThe second store shows:')
    for (const { name, capital, continent, languages } of europe?.countries ?? []) {
      const spoken = languages.map((language) => `${language.name} (${language.usage.rank})`)
      console.log(`  ${name}, ${continent?.name}. Capital: ${capital}. Languages: ${spoken.join(', ')}`)
    }
  })

  first.patches$.subscribe(({ patches }) =>
    console.log(`\nThe first store commits:\n${patches.map(describe).join('\n')}`),
  )
  firstLink.sent$.subscribe(({ mutations }) => {
    const lines = mutations.flatMap(({ patches }) => patches.map(describe))
    console.log(`\nIt sends one batch:\n${lines.join('\n')}`)
  })

  const arrived = firstValueFrom(europe$.pipe(skip(1)))
  const countries = first.repo(Country)
  countries.update('CH', { capital: 'Berne' })
  countries.update('CH', { capital: 'Bern (de facto)' })
  countries.attach('CH', 'languages', 'de', { rank: 4 })
  await Promise.all([firstLink.flush(), arrived])

  following.unsubscribe()
  firstLink.close()
  secondLink.close()
  await hub.close()
  rmSync(folder, { recursive: true })
}

void main()
