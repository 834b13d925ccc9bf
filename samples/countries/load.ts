import { continents, countries, languages } from 'countries-list'
import type { Store } from 'rxjs-entity-store'
import { Continent, Language } from './models.js'

/** Saves the world in one commit. The nested payloads fill the foreign keys and the pivots. */
export function loadCountries(store: Store): void {
  store.transaction(() => {
    store.repo(Language).save(Object.entries(languages).map(([code, { name }]) => ({ code, name })))
    store.repo(Continent).save(
      Object.entries(continents).map(([code, name]) => ({
        code,
        name,
        countries: Object.entries(countries)
          .filter(([, country]) => country.continent === code)
          .map(([code, country]) => ({
            code,
            name: country.name,
            capital: country.capital,
            languages: country.languages.map((code, at) => ({ code, usage: { rank: at + 1 } })),
          })),
      })),
    )
  })
}
