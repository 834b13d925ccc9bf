import { Model } from 'rxjs-entity-store'

export class Continent extends Model {
  static override entity = 'continents'
  static override primaryKey = 'code'
  static override fields() {
    return {
      code: this.string(''),
      name: this.string(''),
      countries: this.hasMany(Country, 'continentCode'),
    }
  }
}

export class Country extends Model {
  static override entity = 'countries'
  static override primaryKey = 'code'
  static override indexes = [['continentCode', 'name']]
  static override fields() {
    return {
      code: this.string(''),
      name: this.string(''),
      capital: this.string(''),
      continentCode: this.string(null),
      continent: this.belongsTo(Continent, 'continentCode'),
      languages: this.belongsToMany(Language, CountryLanguage, 'countryCode', 'languageCode').as('usage'),
    }
  }
}

export class Language extends Model {
  static override entity = 'languages'
  static override primaryKey = 'code'
  static override fields() {
    return {
      code: this.string(''),
      name: this.string(''),
      countries: this.belongsToMany(Country, CountryLanguage, 'languageCode', 'countryCode'),
    }
  }
}

export class CountryLanguage extends Model {
  static override entity = 'countryLanguages'
  static override primaryKey = ['countryCode', 'languageCode']
  static override fields() {
    return {
      countryCode: this.string(''),
      languageCode: this.string(''),
      /** The language's place in the country's list, from 1. */
      rank: this.number(1),
    }
  }
}

export const models = [Continent, Country, Language, CountryLanguage]
