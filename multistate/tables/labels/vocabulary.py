"""The words of other languages than English and German, with `|` between them. To add a language, add its words.

Single letters are not among them: M is a man in French, and a woman in Spanish.
"""

FEMALE = (
    "femmes|femme|féminin|mujeres|mujer|femenino|dones|femmine|donne|mulheres|feminino|vrouwen|vrouw|kvinnor|kvinna|"
    "kvinner|kvinne|kvinder|kvinde|konur|naiset|nainen|naised|sievietes|moterys|kobiety|ženy|žena|ženske|žene|nő|nők|"
    "feminin|femei|жени|женщины|жінки|γυναίκες|θήλεις|kadın|kadin|女|女性|女子|여|여자|여성|women+"
)
MALE = (
    "hommes|homme|masculin|hombres|hombre|varones|varón|masculino|homes|maschi|uomini|homens|mannen|män|menn|mænd|"
    "mand|karlar|miehet|mies|mehed|vīrieši|vyrai|mężczyźni|muži|muž|moški|muškarci|férfi|férfiak|bărbați|мъже|мужчины|"
    "чоловіки|άνδρες|άρρενες|erkek|男|男性|男子|남|남자|남성|men+"
)
TOTAL = (
    "ensemble|les deux sexes|deux sexes|tous âges|tous les âges|ambos sexos|ambos os sexos|todas las edades|totale|"
    "maschi e femmine|totaal|totaal mannen en vrouwen|mannen en vrouwen|totalt|summa|samtliga|båda könen|i alt|ialt|"
    "begge kjønn|begge køn|alls|samtals|yhteensä|kokku|mehed ja naised|pavisam|kopā|iš viso|ogółem|razem|celkem|spolu|"
    "összesen|együtt|skupaj|ukupno|общо|всего|итого|оба пола|усього|σύνολο|toplam|genel toplam|"
    "総数|合計|総計|計|男女計|合计|总计|männer und frauen|men and women|males and females|both sexes combined|"
    "계|합계|총계|총인구수|연령구간인구수"
)
UNKNOWN = (
    "inconnu|non déclaré|desconocido|desconocida|no consta|non indicato|ignoto|desconhecido|ignorado|onbekend|okänd|"
    "uppgift saknas|ukjent|uoppgitt|uoplyst|ótilgreint|tuntematon|teadmata|nieustalony|nezjištěno|ismeretlen|"
    "неизвестно|не указан|bilinmeyen|不詳|年齢不詳|미상|연령미상"
)
UNITS = (
    "n|no.|count|thousands|nombre|personnes|número|personas|numero|persone|pessoas|aantal|antal|antall|personer|"
    "lukumäärä|osoby|человек|kişi|人|千人|명"
)
WHOLE_COUNTRY = (
    "whole country|the whole country|entire country|all denmark|nacional|national|riket|hela riket|hele landet|"
    "hela landet|koko maa|kogu eesti|landið allt|france entière|全国|전국"
)
"""These may be asked for as regions, so they are no totals."""

SEX = (
    "sexe|sexo|sesso|geslacht|kön|kjønn|køn|kyn|sukupuoli|sugu|płeć|pohlaví|pohlavie|spol|пол|φύλο|"
    "cinsiyet|性別|男女別|性别|성별"
)
AGE = (
    "âge|âges|groupe d'âge|groupes d'âge|classe d'âge|tranche d'âge|edad|edad simple|grupo de edad|grupos de edad|età|"
    "classe di età|idade|grupo etário|leeftijd|ålder|alder|aldur|ikä|vanus|wiek|věk|vek|életkor|korcsoport|возраст|"
    "ηλικία|yaş|yaş grubu|年齢|年齢階級|年齢各歳|年龄|연령|연령별"
)
YEAR = (
    "année|années|annee|période|año|años de referencia|periodo|anno|ano|jaar|perioden|år|ár|tid|vuosi|aasta|rok|év|"
    "год|έτος|yıl|年|年次|時間軸|年份|西暦|연도|시점|ref date"
)
QUARTER = "quarter|quartal|trimestre|kwartaal|kvartal|vuosineljännes|kwartał|квартал|çeyrek|四半期"
MONTH = "month|monat|monate|mois|mes|mese|mês|maand|månad|måned|kuukausi|miesiąc|месяц|ay|月"
PLACES = (
    "geography|géographie|entity|territory|ref area|reference area|local authority|prefecture|région|régions|"
    "département|départements|commune|communes|pays|municipio|municipios|provincia|provincias|comunidad autónoma|"
    "comunidades y ciudades autónomas|país|territorio|regione|comune|município|concelho|região|regio|regio's|gemeente|"
    "provincie|kommun|län|kommune|fylke|område|sveitarfélag|alue|kunta|maakunta|maakond|województwo|powiat|gmina|kraj|"
    "okres|obec|megye|регион|область|περιφέρεια|il|ilçe|bölge|地域|都道府県|市区町村|地区|행정구역|시도|시군구|"
    "local de residência|unidade da federação"
)
OF_WHICH = "dont|di cui|waarvan|varav|heraf|herav|w tym|z toho|ebből|в том числе|в т\\. ?ч\\."
VALUE = "valeur|valor|valore|waarde|värde|verdi|indhold|arvo|wartość|hodnota|érték|значение|değer"
CODE_OR_NAME = "kod|kód|kode|código|codice|nazwa|název|naam|namn|navn"
PEOPLE = (
    "población|popolazione|população|bevolking|befolkning|folkmängd|folketal|folkemengde|personer|mannfjöldi|väestö|"
    "ludność|население|nüfus|人口|인구"
)
BIRTHS = "naissances|nacimientos|nati vivi|nascimentos|geboorten|födda|fødte|levendefødte|syntyneet|doğum|出生数"
DEATHS = "décès|defunciones|morti|decessi|óbitos|overledenen|döda|døde|kuolleet|zgony|ölüm|死亡数"

# Parts of age labels, as patterns.
YEARS_OLD = (
    "ans?|años?|anys?|ann[oi]|anos?|ani|jaar|jarigen?|år|ára|árs|vuotta|vuotiaat|v\\.?|aastat|gadi|metai|lata?|let|"
    "roky?|rokov|éves|év|лет|года?|години|років|ετών|yaş|yaşında|歳|才|岁|세|years?|jahre?"
)
AND = "et|ou|y|o|e|i|en|of|og|och|eller|ja|tai|a|és|și|un|ir|или|и|і|και|ve"
OLDER = (
    "plus|más|més|più|oltre|mais|ouder|meer|over|derover|däröver|äldre|eldre|eldri|mer|yli|enemmän|vanemad|vairāk|"
    "więcej|více|viac|več|više|idősebb|felett|peste|старше|более|повече|άνω|üzeri|üstü|yukarı|yukarısı"
)
UNDER = "moins de|moins d'|menos de|menor de|menores de|meno di|jonger dan|yngre än|alle|poniżej|до|моложе|κάτω των"
OVER = "plus de|más de|mayores de|più di|oltre|mais de|ouder dan|yli|powyżej|старше"
FROM = "de|da|od|от|van|fra|från"
TO = "à|a|až|ai|al|aos|tot en met|t/m|tot|till|til|do|до|έως|ile|~|〜|から"

MONTHS = {
    1: "ene|gen|ocak|tammi|styczn|январ",
    2: "fév|şubat",
    3: "mrz|maart",
    4: "avr|abr|nisan",
    5: "mai|mag|mei|maj",
    6: "juin|giu|haziran|czerwc|июн",
    7: "juil|lug|temmuz|июл",
    8: "aoû|ago|ağustos",
    9: "set|eylül",
    10: "okt|ott|out|ekim",
    11: "kasım",
    12: "dez|dic|des|aralık|joulu|grudn|декабр",
}
"""How their names begin, where that differs from English."""
